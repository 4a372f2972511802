/* What the files of this folder share.
 *
 * Only a running job lives in memory, as a `run`; all others are just their row. There are two
 * locks, taken in this order. `turn` puts changes of state in a line, and is held while they reach
 * the disk. `lock` guards what pollers read, and is never held for long. */
#ifndef RIPGD_SERVER_QUEUE_INTERNAL_H
#define RIPGD_SERVER_QUEUE_INTERNAL_H

#include "server/pipeline/reconstruction.h"
#include "server/queue/queue.h"
#include "server/runtime/thread_gate.h"
#include "storage/store/event_log.h"

/* A job's event log, and how far the events in it go. */
struct journal {
    struct event_log log;
    size_t cycle, rows_done;
    double seconds; /* of that cycle */
};

struct run {
    struct queue *queue;
    char id[ID_SIZE];
    size_t threads, memory;
    double started; /* of clock_steady */
    bool overtaking;
    atomic_int wish;      /* an enum reconstruction_wish */
    atomic_bool advanced; /* it has got further than any run of this job before it */
    atomic_bool solving;  /* only this phase has anything to save */
    atomic_bool broken;   /* its events cannot be written, for the reason in `fault` */

    /* Under `turn`. */
    size_t crashes; /* this run included */

    /* Changed under `lock`; the list, under both locks. */
    LIST_ENTRY(run) link;
    json_t *document;
    size_t log_end;
    struct iterate *latest;

    /* Its worker's own, and its observer's. */
    struct journal journal;
    struct fault fault;
    bool latest_saved;
    double seconds_behind; /* how far this run's clock lags that of the events before it */
    double first_progress, first_progress_at;
};

struct queue {
    struct service *service;
    struct thread_gate gate;
    pthread_mutex_t turn, lock;
    pthread_cond_t changed; /* with `turn`: a job may be able to start */
    LIST_HEAD(, run) runs;
    atomic_size_t ended[JOB_STATE_COUNT], cycles;
    _Atomic double stopped_at;        /* of clock_steady; 0 until queue_stop */
    size_t ticks, ended_at_last_tick; /* queue_tend's own */
    struct buffer unrecorded; /* with `turn`: ids of ended jobs whose record is yet to be written */
    size_t worker_count;
    pthread_t *workers;
};

/* The caller holds either lock. NULL if the job is not running. */
struct run *queue_find_run(struct queue *queue, const char *id);

enum job_state job_state_of(const json_t *row);

/* transition.c. The caller holds `turn`, or is the only thread. */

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

/* scheduler.c: waits for a job that may start, and marks it as running. NULL once stopping. */
struct run *scheduler_claim(struct queue *queue);

/* worker.c: a worker's thread; its argument is the queue. */
void *worker_main(void *context);

/* observer.c */
struct reconstruction_observer observer_for(struct run *run);
void observer_publish(struct run *run, const char *event, const json_t *data);
void observer_set_waiting(void *run, const char *reason); /* NULL: it goes on */
void observer_save_latest(struct run *run);

#endif
