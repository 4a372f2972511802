/* Changes of a job's state. The caller holds `state_lock`, or is the only thread. */
#ifndef RIPGD_SERVER_QUEUE_TRANSITION_H
#define RIPGD_SERVER_QUEUE_TRANSITION_H

#include "server/queue/internal.h"

/* Opens the log, and restores from it what a document had come to before a restart. The caller
 * closes journal->log even after a failure. */
bool journal_open(struct journal *journal, struct queue *queue, const char *id, json_t *document,
                  struct fault *fault);

/* Sets the document's state, and returns its text in `text`, which the caller releases. */
bool transition_prepare(json_t *document, enum job_state state, struct buffer *text,
                        struct fault *fault);

/* Logs a change that has been committed, and wakes those who wait for it. */
void transition_announce(struct queue *queue, const char *id, const json_t *document);

/* Commits a job's end. `error` is why it failed, or NULL. */
bool transition_end(struct queue *queue, const char *id, json_t *document, enum job_state state,
                    const struct fault *error, size_t last_event, struct fault *fault);

/* Writes the records for which the disk had no room when their jobs ended. */
void transition_record_late(struct queue *queue);

/* Moves a job that no worker holds, by its row: back to the queue, or to an end. */
bool transition_idle(struct queue *queue, const json_t *row, enum job_state state,
                     const struct fault *error, struct fault *fault);

#endif
