/* Opening, tending and closing the queue, and what clients may do to a job. */
#include "server/queue/queue.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "server/live/live.h"
#include "server/queue/transition.h"
#include "server/queue/worker.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"

enum { TICKS_BETWEEN_SYNCS = 5 };

/* A job that lasts this long and gets further than before has its earlier crashes forgiven. */
static const double forgiving_seconds = 2;

static bool has_wish(const json_t *row, const char *wish)
{
    const char *stored = database_text(row, "wish");
    return stored && strcmp(stored, wish) == 0;
}

static bool recover_job(struct queue *queue, const char *id, struct fault *fault)
{
    json_t *row = job_table_get(queue->store->database, id, fault);
    size_t crashes = database_count(row, "crashes");
    struct fault error;
    fault_set(
        &error, FAULT_SYSTEM, "",
        "The daemon crashed or was killed %zu times while this job ran, so it is not tried "
        "again. If memory ran out, lower --memory or use a smaller grid; then submit it anew.",
        crashes);
    enum job_state state = has_wish(row, "cancel")                            ? JOB_CANCELED
                           : crashes >= queue->service->settings->max_crashes ? JOB_FAILED
                                                                              : JOB_QUEUED;
    bool ok = row && transition_idle(queue, row, state, state == JOB_FAILED ? &error : NULL, fault);
    json_decref(row);
    return ok;
}

static bool recover(struct queue *queue, struct fault *fault)
{
    json_t *rows = job_table_list(queue->store->database, (struct job_filter){.state = "running"},
                                  (struct page){.limit = PTRDIFF_MAX}, fault);
    bool ok = rows != NULL;
    for (size_t i = 0; ok && i < json_array_size(rows); i++) {
        ok = recover_job(queue, database_text(json_array_get(rows, i), "id"), fault);
    }
    json_decref(rows);
    return ok;
}

struct queue *queue_open(struct service *service, struct fault *fault)
{
    struct queue *queue = calloc(1, sizeof *queue);
    if (!queue) {
        fault_set_memory(fault);
        return NULL;
    }
    queue->service = service;
    queue->store = &service->store;
    thread_gate_init(&queue->gate, service->settings->threads);
    pthread_mutex_init(&queue->state_lock, NULL);
    pthread_mutex_init(&queue->view_lock, NULL);
    clock_init_condition(&queue->changed);
    if (database_check_sound(service->store.database, fault) && !recover(queue, fault)) {
        queue_close(queue);
        return NULL;
    }
    return queue;
}

bool queue_start(struct queue *queue, struct fault *fault)
{
    size_t count = queue->service->settings->workers + 1; /* one more, for quick jobs */
    queue->workers = calloc(count, sizeof *queue->workers);
    if (!queue->workers) {
        return FAIL_MEMORY(fault);
    }
    pthread_mutex_lock(&queue->state_lock);
    worker_start_followers(queue);
    pthread_mutex_unlock(&queue->state_lock);
    for (; queue->worker_count < count; queue->worker_count++) {
        int error = pthread_create(&queue->workers[queue->worker_count], NULL, worker_main, queue);
        if (error != 0) {
            return FAIL_ERRNO(fault, error, "Cannot start a worker");
        }
    }
    return true;
}

static void forgive_crashes(struct queue *queue, struct running_job *job)
{
    struct fault fault;
    if (job->crashes > 1 && atomic_load(&job->advanced) &&
        clock_steady() - job->started >= forgiving_seconds &&
        job_table_set_crashes(queue->store->database, job->id, 1, &fault)) {
        job->crashes = 1;
    }
}

void queue_tend(struct queue *queue)
{
    struct buffer running = {0};
    pthread_mutex_lock(&queue->state_lock);
    for (struct running_job *job = LIST_FIRST(&queue->running_jobs); job;
         job = LIST_NEXT(job, link)) {
        forgive_crashes(queue, job);
        buffer_add(&running, job->id, ID_SIZE);
    }
    transition_record_late(queue);
    worker_start_followers(queue);
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->state_lock);

    /* So a power cut loses only the last few seconds of events. */
    bool due = ++queue->ticks % TICKS_BETWEEN_SYNCS == 0;
    for (size_t at = 0; due && at < running.length; at += ID_SIZE) {
        struct fault ignored; /* the job's end syncs again, and reports */
        event_log_sync(queue->store, running.bytes + at, &ignored);
    }
    buffer_release(&running);

    size_t ended = 0;
    for (enum job_state state = JOB_SUCCEEDED; state < JOB_STATE_COUNT; state++) {
        ended += atomic_load(&queue->ended[state]);
    }
    if (ended != queue->ended_at_last_tick) {
        queue->ended_at_last_tick = ended;
        malloc_trim(0); /* gives the memory that jobs have freed back to the system */
    }
}

void queue_stop(struct queue *queue)
{
    if (!queue) {
        return;
    }
    atomic_store(&queue->service->stopping, true);
    atomic_store(&queue->stopped_at, clock_steady());
    /* Cleared before the jobs end, so that one that cannot stop in time counts as no crash. */
    struct fault fault;
    pthread_mutex_lock(&queue->state_lock);
    if (!LIST_EMPTY(&queue->running_jobs) &&
        !job_table_set_crashes(queue->store->database, NULL, 0, &fault)) {
        log_fault("stop", &fault);
    }
    for (struct running_job *job = LIST_FIRST(&queue->running_jobs); job;
         job = LIST_NEXT(job, link)) {
        atomic_store(&job->abandon, true);
    }
    live_wake(queue->service);
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->state_lock);
}

void queue_close(struct queue *queue)
{
    if (!queue) {
        return;
    }
    for (size_t i = 0; i < queue->worker_count; i++) {
        pthread_join(queue->workers[i], NULL);
    }
    pthread_mutex_lock(&queue->state_lock);
    while (queue->follower_count > 0) {
        pthread_cond_wait(&queue->changed, &queue->state_lock);
    }
    pthread_mutex_unlock(&queue->state_lock);
    pthread_cond_destroy(&queue->changed);
    pthread_mutex_destroy(&queue->view_lock);
    pthread_mutex_destroy(&queue->state_lock);
    thread_gate_destroy(&queue->gate);
    buffer_release(&queue->unrecorded);
    free(queue->workers);
    free(queue);
}

/* Stored, so that a restart does not forget it. */
static bool make_wish(struct queue *queue, const char *id, enum reconstruction_wish wish,
                      struct fault *fault)
{
    if (!job_table_set_wish(queue->store->database, id,
                            wish == RECONSTRUCTION_FINISH ? "finish" : "cancel", fault)) {
        return false;
    }
    struct running_job *job = queue_find_running(queue, id);
    if (job) {
        atomic_store(&job->wish, (int)wish);
        atomic_store(&job->abandon, wish == RECONSTRUCTION_ABANDON);
        live_wake(queue->service);
        pthread_cond_broadcast(&queue->changed);
    }
    return true;
}

static bool refuse_ended(const json_t *row, struct fault *fault)
{
    return FAIL(fault, FAULT_CONFLICT, "The job has already ended: its state is %s.",
                database_text(row, "state"));
}

static bool cancel(struct queue *queue, const json_t *row, struct fault *fault)
{
    switch (job_state_of(row)) {
    case JOB_QUEUED:
        return transition_idle(queue, row, JOB_CANCELED, NULL, fault);
    case JOB_RUNNING:
        return make_wish(queue, database_text(row, "id"), RECONSTRUCTION_ABANDON, fault);
    case JOB_CANCELED:
        return true; /* so that a retry is no error */
    default:
        return refuse_ended(row, fault);
    }
}

static bool finish(struct queue *queue, const json_t *row, struct fault *fault)
{
    enum job_state state = job_state_of(row);
    if (has_wish(row, "finish") && state <= JOB_SUCCEEDED) {
        return true;
    }
    if (state == JOB_QUEUED) {
        return FAIL(fault, FAULT_CONFLICT,
                    "The job is still queued, so it has no iterate to keep. Wait, or cancel it.");
    }
    if (state != JOB_RUNNING) {
        return refuse_ended(row, fault);
    }
    if (live_is_open(queue->service, database_text(row, "dataset"))) {
        return FAIL(
            fault, FAULT_CONFLICT,
            "The job follows an open dataset. To end the scan with the views that have come, "
            "post to /v1/datasets/%s/close.",
            database_text(row, "dataset"));
    }
    return has_wish(row, "cancel")
               ? FAIL(fault, FAULT_CONFLICT, "The job is being canceled.")
               : make_wish(queue, database_text(row, "id"), RECONSTRUCTION_FINISH, fault);
}

static bool steer(struct queue *queue, const char *id,
                  bool (*action)(struct queue *, const json_t *, struct fault *),
                  struct fault *fault)
{
    pthread_mutex_lock(&queue->state_lock);
    json_t *row = job_table_get(queue->store->database, id, fault);
    bool ok = row && action(queue, row, fault);
    pthread_mutex_unlock(&queue->state_lock);
    json_decref(row);
    return ok;
}

bool queue_cancel(struct queue *queue, const char *id, struct fault *fault)
{
    return steer(queue, id, cancel, fault);
}

bool queue_finish(struct queue *queue, const char *id, struct fault *fault)
{
    return steer(queue, id, finish, fault);
}

bool queue_delete(struct queue *queue, const char *id, struct fault *fault)
{
    if (!job_table_delete(queue->store->database, id, fault)) {
        return false;
    }
    store_discard(queue->store, STORE_JOBS, id);
    log_event(LOG_LEVEL_INFO, "job", "{ssss}", "id", id, "state", "deleted");
    hub_announce(queue->service->hub, id, HUB_STATE);
    return true;
}
