/* The life of a job, from its submission to its deletion. Safe from any thread. Functions marked
 * "waits" may wait for the disk; the others answer from memory or from the reading connection. */
#ifndef RIPGD_SERVER_QUEUE_QUEUE_H
#define RIPGD_SERVER_QUEUE_QUEUE_H

#include "server/queue/iterate.h"
#include "server/queue/job_state.h"
#include "server/service/service.h"

/* For the main thread. Opening requeues the jobs that were running; none runs before queue_start.
 * Stopping sets service->stopping and returns, and closing waits for the jobs; both allow NULL. */
struct queue *queue_open(struct service *service, struct fault *fault);
bool queue_start(struct queue *queue, struct fault *fault);
void queue_tend(struct queue *queue); /* about once a second */
void queue_stop(struct queue *queue);
void queue_close(struct queue *queue);

struct submission {
    char id[ID_SIZE];
    bool repeated;          /* the key was known, and this is its job */
    struct buffer document; /* the caller releases it */
};

/* Waits. `key` may be NULL. A full queue is FAULT_UNAVAILABLE. */
bool queue_submit(struct queue *queue, const json_t *request, const char *key,
                  struct submission *submission, struct fault *fault);

/* Waits. Checks a request as queue_submit does, and makes no job. Returns {"resolved", "warnings"}.
 */
json_t *queue_rehearse(struct queue *queue, const json_t *request, struct fault *fault);

/* Waits. Submits a dataset's first job, by a recipe unless that is NULL. For as long as that job
 * exists, another call only finds it. */
bool queue_submit_first(struct queue *queue, const char *dataset, const char *recipe,
                        char id[ID_SIZE], struct fault *fault);

/* These wait. Canceling or finishing a running job only starts its end. */
bool queue_cancel(struct queue *queue, const char *id, struct fault *fault);
bool queue_finish(struct queue *queue, const char *id, struct fault *fault);
bool queue_delete(struct queue *queue, const char *id, struct fault *fault);

/* Takes as long as writing does. Delivers a result as `given` says, which has the members of a
 * request's `deliver`. If that is NULL, it repeats the job's own delivery, unless that stands.
 * Returns the job with this delivery as its `delivery`, though only its own is recorded. */
json_t *queue_deliver(struct queue *queue, const char *id, const json_t *given,
                      struct fault *fault);

/* Appends the job as JSON. */
bool queue_describe(struct queue *queue, const char *id, struct buffer *document,
                    enum job_state *state, struct fault *fault);

/* The same, for a row of job_table_list. */
enum job_state queue_describe_row(struct queue *queue, const json_t *row, struct buffer *document);

/* How far a job's events go, and the iterate that belongs to them. */
struct job_snapshot {
    enum job_state state;
    size_t log_end;         /* for event_log_read */
    size_t last_event;      /* once it has ended: the last id in its log */
    struct iterate *latest; /* if it is in memory; the caller releases it */
};
bool queue_snapshot(struct queue *queue, const char *id, struct job_snapshot *snapshot,
                    struct fault *fault);

/* Waits. FAULT_DAMAGED if the job has ended and its log has lost events since. */
bool queue_verify_events(struct queue *queue, const char *id, const struct job_snapshot *snapshot,
                         struct fault *fault);

/* Waits. The iterate of a cycle, or the newest if `cycle` is SIZE_MAX; the caller releases it. */
struct iterate *queue_iterate(struct queue *queue, const char *id, size_t cycle,
                              struct fault *fault);

/* FAULT_CONFLICT unless the job has succeeded. */
bool queue_result_path(struct queue *queue, const char *id, char path[PATH_MAX],
                       struct fault *fault);

struct queue_load {
    size_t jobs[JOB_STATE_COUNT];  /* in the database */
    size_t ended[JOB_STATE_COUNT]; /* since the daemon started */
    size_t cycles;                 /* likewise */
    size_t busy_threads, reserved_memory, stored_bytes;
};
bool queue_load(struct queue *queue, struct queue_load *load, struct fault *fault);

#endif
