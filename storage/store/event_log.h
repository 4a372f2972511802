/* A job's events: an append-only file of lines "ID NAME JSON". One thread writes it, and any number
 * read it, each at its own pace, so a slow reader costs neither memory nor the solver's time. */
#ifndef RIPGD_STORAGE_STORE_EVENT_LOG_H
#define RIPGD_STORAGE_STORE_EVENT_LOG_H

#include "storage/store/store.h"

#define EVENT_LOG_FILE "events.log"

/* The texts are borrowed for the visit. */
struct event {
    size_t id;
    const char *name, *data;
};

typedef void event_visitor(void *context, const struct event *event);

struct event_log {
    int file;
    size_t length, last_id;
};

/* Opens the log in a job's folder to append, making it if need be. Visits the events that it holds
 * (`visit` may be NULL), and drops a last line that a crash has torn. */
bool event_log_open(struct event_log *log, const char *folder, event_visitor *visit, void *context,
                    struct fault *fault);
void event_log_close(struct event_log *log); /* also after a failed open */

/* Does not wait for the disk. */
bool event_log_append(struct event_log *log, const char *name, const json_t *data,
                      struct fault *fault);

/* Waits for it. Safe from any thread. */
bool event_log_sync(const struct store *store, const char *job, struct fault *fault);

/* Visits some tens of kilobytes of events from *offset on, but none past `end`, and advances
 * *offset. It stays where it is once there are no more. */
bool event_log_read(const struct store *store, const char *job, size_t *offset, size_t end,
                    event_visitor *visit, void *context, struct fault *fault);

/* Reads an ended job's log through. FAULT_DAMAGED unless it has every event up to `last_id`. */
bool event_log_verify(const struct store *store, const char *job, size_t last_id,
                      struct fault *fault);

#endif
