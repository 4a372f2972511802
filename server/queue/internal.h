/* What the files of this folder share.
 *
 * Only a running job lives in memory; all others are just their row. There are two locks, taken in
 * this order. `state_lock` lets one change of state happen at a time, and is held while that
 * reaches the disk. `view_lock` guards what pollers read, and is never held for long. */
#ifndef RIPGD_SERVER_QUEUE_INTERNAL_H
#define RIPGD_SERVER_QUEUE_INTERNAL_H

#include <string.h>

#include "server/queue/iterate.h"
#include "server/queue/job_state.h"
#include "server/runtime/thread_gate.h"
#include "server/service/service.h"
#include "storage/store/event_log.h"

/* A job's event log, and how far the events in it go. */
struct journal {
    struct event_log log;
    size_t cycle, rows_done;
    double seconds;  /* of that cycle */
    size_t followed; /* the cycles on an open dataset; the others are numbered on from there */
};

enum seat {
    SEAT_TAKEN,     /* it counts against --workers */
    SEAT_FOLLOWING, /* an open dataset */
    SEAT_WANTED     /* that has been closed */
};

struct running_job {
    struct queue *queue;
    char id[ID_SIZE];
    size_t threads, memory;
    double started; /* of clock_steady */
    bool overtaking;
    atomic_int wish;      /* an enum reconstruction_wish */
    atomic_bool advanced; /* it has got further than any earlier attempt */
    atomic_bool solving;  /* only this phase has anything to save */
    atomic_bool abandon;  /* it is canceled, or the daemon is stopping; for its delivery */
    atomic_bool broken;   /* its events cannot be written, for the reason in `fault` */

    /* Under `state_lock`. */
    size_t crashes; /* counting this attempt */
    enum seat seat;

    /* Changed under `view_lock`; the list, under both locks. */
    LIST_ENTRY(running_job) link;
    json_t *document;
    size_t log_end;
    struct iterate *latest;

    /* Its worker's own, and its observer's. */
    struct journal journal;
    struct fault fault;
    bool latest_saved;
    double seconds_behind; /* how far this attempt's clock lags the logged events' */
    size_t views;          /* that the job uses, if it has followed */
    double first_progress, first_progress_at;
};

struct queue {
    struct service *service;
    const struct store *store; /* the service's */
    struct thread_gate gate;
    pthread_mutex_t state_lock, view_lock;
    pthread_cond_t changed; /* with `state_lock`: a job may be able to start */
    LIST_HEAD(, running_job) running_jobs;
    atomic_size_t ended[JOB_STATE_COUNT], cycles;
    _Atomic double stopped_at;        /* of clock_steady; 0 until queue_stop */
    size_t ticks, ended_at_last_tick; /* queue_tend's own */
    struct buffer unrecorded; /* under `state_lock`: ids of ended jobs that lack their record */
    size_t follower_count;    /* under `state_lock`: threads that are not workers */
    size_t worker_count;
    pthread_t *workers;
};

/* The caller holds either lock. NULL if the job is not running. */
static inline struct running_job *queue_find_running(struct queue *queue, const char *id)
{
    struct running_job *job = LIST_FIRST(&queue->running_jobs);
    while (job && strcmp(job->id, id) != 0) {
        job = LIST_NEXT(job, link);
    }
    return job;
}

#endif
