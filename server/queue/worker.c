#include "server/queue/worker.h"

#include <stdlib.h>

#include "server/follow/follow.h"
#include "server/live/live.h"
#include "server/queue/handing.h"
#include "server/queue/observer.h"
#include "server/queue/scheduler.h"
#include "server/queue/transition.h"
#include "server/recipes/overlay.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "storage/result/overview.h"

static const double retry_seconds = 1;

static bool open_journal(struct running_job *job, struct fault *fault)
{
    /* On a copy, since pollers are reading the document. */
    json_t *document = json_deep_copy(job->document);
    if (!document) {
        return FAIL_MEMORY(fault);
    }
    bool ok = journal_open(&job->journal, job->queue, job->id, document, fault);
    if (ok) {
        observer_publish(job, "state", document);
    }
    json_t *old = job->document;
    pthread_mutex_lock(&job->queue->view_lock);
    job->document = document;
    pthread_mutex_unlock(&job->queue->view_lock);
    json_decref(old);
    return ok;
}

/* What a success adds to the job's document. */
static json_t *describe_success(const struct reconstruction_outcome *outcome, const char *path,
                                struct fault *fault)
{
    struct result *result = result_open(path, false, fault);
    if (!result) {
        return NULL;
    }
    struct result_layout layout = result_layout(result);
    result_close(result);
    json_t *members =
        json_pack("{ss sf sI so? s{sI sI sf sf sf ss}}", "stop_reason", outcome->stop_reason,
                  "progress", 1.0, "cycle", (json_int_t)outcome->cycle, "residual_norm",
                  json_real(outcome->residual_norm), "result", "slices", (json_int_t)layout.slices,
                  "size", (json_int_t)layout.size, "pixel", layout.pixel, "slice_pitch",
                  layout.slice_pitch, "first_z", layout.first_z, "length_unit", layout.length_unit);
    if (!members) {
        fault_set_memory(fault);
    }
    return members;
}

static json_t *compute(struct running_job *job, const struct job_inputs *inputs,
                       struct fault *fault)
{
    const struct store *store = job->queue->store;
    const struct job_request *asked = &inputs->spec->request;
    const char *start_job = HAS(asked, start_job) ? asked->start_job : NULL;
    char folder[PATH_MAX], work[PATH_MAX], output[PATH_MAX], start[PATH_MAX], scan[PATH_MAX];
    store_path(store, scan, STORE_DATASETS, asked->dataset, NULL);
    store_path(store, folder, STORE_JOBS, job->id, NULL);
    store_path(store, work, STORE_JOBS, job->id, "work");
    store_path(store, output, STORE_JOBS, job->id, "result.h5");
    store_path(store, start, STORE_JOBS, start_job, "result.h5");
    struct reconstruction_setup setup = {
        .spec = inputs->spec,
        .scan = inputs->scan,
        .input_name = database_text(inputs->dataset, "name"),
        .input_sha256 = database_text(inputs->dataset, "sha256"),
        .start_result = start_job ? start : NULL,
        .work_folder = work,
        .output = output,
        .with_overview = true,
        .threads = job->threads,
        .shown_cycles = job->journal.cycle - job->journal.followed,
    };
    struct reconstruction_observer observer = observer_for(job);
    struct executor_job assignment = {job->queue->service->cluster, job->id, scan, &setup,
                                      &observer};
    struct reconstruction_outcome outcome;
    job->views = inputs->spec->views;
    if (!files_make_folder(work, fault) || !executor_run(&assignment, &outcome, fault) ||
        !files_sync_entry(folder, fault)) {
        return NULL;
    }
    outcome.cycle += job->journal.followed;
    return describe_success(&outcome, output, fault);
}

/* Leaves the inputs as they are once the dataset has been closed, and the job with a seat. */
static bool await_close(struct running_job *job, struct job_inputs *inputs, const json_t *request,
                        struct fault *fault)
{
    struct service *service = job->queue->service;
    struct reconstruction_observer observer = observer_for(job);
    if (inputs->open) {
        scheduler_stand(job, follow_bytes(inputs->spec));
        if (!follow_dataset(service, inputs, job->journal.cycle, &observer, fault)) {
            return false;
        }
        job_inputs_close(inputs);
        if (!job_inputs_open(inputs, service, request, fault)) {
            return false;
        }
        if (inputs->open) {
            return FAIL(fault, FAULT_DAMAGED,
                        "The dataset is open, but its frames are gone. Send the scan again.");
        }
    }
    if (job->journal.followed > 0 || job->seat != SEAT_TAKEN) {
        for (size_t i = 0; i < json_array_size(inputs->spec->warnings); i++) { /* the scan's own */
            observer.warning(job, json_string_value(json_array_get(inputs->spec->warnings, i)));
        }
    }
    if (job->seat == SEAT_TAKEN) {
        return true;
    }
    struct executor_needs needs = executor_needs(
        service->cluster, inputs->spec, service->settings->threads, service->settings->memory);
    job->threads = needs.threads;
    observer_set_waiting(job, "Other jobs have all the workers, or too much of the memory.");
    bool seated = scheduler_sit(job, needs.memory, fault);
    observer_set_waiting(job, NULL);
    return seated;
}

/* Returns what describe_success does. */
static json_t *solve(struct running_job *job, struct fault *fault)
{
    struct job_inputs inputs = {0};
    json_t *request = recipe_request_of_job(job->document, fault);
    json_t *success = request && job_inputs_open(&inputs, job->queue->service, request, fault) &&
                              await_close(job, &inputs, request, fault)
                          ? compute(job, &inputs, fault)
                          : NULL;
    job_inputs_close(&inputs);
    json_decref(request);
    if (atomic_load(&job->broken)) {
        *fault = job->fault;
        json_decref(success);
        return NULL;
    }
    return success;
}

static json_t *execute(struct running_job *job, struct fault *fault)
{
    if (!open_journal(job, fault)) {
        return NULL;
    }
    json_t *earlier = handing_recall(job);
    return handing_deliver(job, earlier ? earlier : solve(job, fault), fault);
}

static bool is_canceled(struct running_job *job)
{
    return atomic_load(&job->wish) == RECONSTRUCTION_ABANDON;
}

/* Whether the disk has room again within --wait-for-disk. */
static bool await_room(struct running_job *job, struct fault *fault)
{
    struct queue *queue = job->queue;
    struct service *service = queue->service;
    double deadline = clock_steady() + service->settings->wait_for_disk;
    observer_set_waiting(job, "The disk is full.");
    pthread_mutex_lock(&queue->state_lock);
    bool room = false, wanted = true;
    while (!room && wanted && clock_steady() < deadline) {
        clock_wait(&queue->changed, &queue->state_lock, clock_steady() + retry_seconds);
        room = service_can_store(service);
        wanted = !is_canceled(job) && !atomic_load(&service->stopping);
    }
    pthread_mutex_unlock(&queue->state_lock);
    observer_set_waiting(job, NULL);
    return wanted ? room : FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
}

/* A job that finds the disk full goes on from its checkpoint once there is room. If it fails again
 * although the disk has room, the job is too large for the disk. */
static json_t *execute_with_retries(struct running_job *job, struct fault *fault)
{
    json_t *success = execute(job, fault);
    for (bool first = true; !success && fault->kind == FAULT_NO_SPACE; first = false) {
        if ((!first && service_can_store(job->queue->service)) || !await_room(job, fault)) {
            break;
        }
        event_log_close(&job->journal.log);
        atomic_store(&job->broken, false);
        success = execute(job, fault);
    }
    return success;
}

/* The caller holds `state_lock`. */
static void retire(struct running_job *job)
{
    pthread_mutex_lock(&job->queue->view_lock);
    LIST_REMOVE(job, link);
    pthread_mutex_unlock(&job->queue->view_lock);
}

/* The caller holds `state_lock`, so an accepted cancel is seen here, however late it came. */
static bool commit_end(struct running_job *job, json_t *success, const struct fault *error)
{
    enum job_state state = is_canceled(job) ? JOB_CANCELED : success ? JOB_SUCCEEDED : JOB_FAILED;
    if (state != JOB_SUCCEEDED) {
        store_remove(job->queue->store, STORE_JOBS, job->id, "result.h5");
        store_remove(job->queue->store, STORE_JOBS, job->id, RESULT_FILE OVERVIEW_SUFFIX);
    }
    struct fault fault;
    json_t *document = json_deep_copy(job->document);
    bool ok =
        ((document && (state != JOB_SUCCEEDED || json_object_update(document, success) == 0)) ||
         FAIL_MEMORY(&fault)) &&
        transition_end(job->queue, job->id, document, state, state == JOB_FAILED ? error : NULL,
                       job->journal.log.last_id, &fault);
    if (ok) {
        retire(job);
        transition_announce(job->queue, job->id, document);
    } else {
        log_fault("job_end", &fault);
    }
    json_decref(document);
    return ok;
}

/* A job that the daemon's stop cuts short stays "running" in the database, as after a crash, and
 * the next start puts it back in the queue. */
static void conclude(struct running_job *job, json_t *success, const struct fault *error)
{
    struct queue *queue = job->queue;
    const struct store *store = queue->store;
    bool interrupted = !success && error->kind == FAULT_INTERRUPTED && !is_canceled(job) &&
                       atomic_load(&queue->service->stopping);
    if (!success && !interrupted) {
        store_remove(store, STORE_JOBS, job->id, "work"); /* first, as the disk may be full */
    }
    observer_save_latest(job);
    struct fault fault;
    if (!event_log_sync(store, job->id, &fault)) {
        log_fault("event_log", &fault);
    }
    pthread_mutex_lock(&queue->state_lock);
    while (!interrupted && !commit_end(job, success, error)) {
        clock_wait(&queue->changed, &queue->state_lock, clock_steady() + retry_seconds);
        interrupted = atomic_load(&queue->service->stopping);
    }
    if (interrupted) {
        retire(job);
    }
    pthread_mutex_unlock(&queue->state_lock);
    if (!interrupted) {
        store_remove(store, STORE_JOBS, job->id, "work");
    }
}

static void run(struct running_job *job)
{
    struct fault fault = {0};
    json_t *success = execute_with_retries(job, &fault);
    conclude(job, success, &fault);
    json_decref(success);
    event_log_close(&job->journal.log);
    iterate_release(job->latest);
    json_decref(job->document);
    free(job);
}

void *worker_main(void *context)
{
    for (struct running_job *job; (job = scheduler_claim(context));) {
        run(job);
    }
    return NULL;
}

/* The thread is made first, so that no job starts without one. It learns its job under the lock. */
struct handover {
    struct queue *queue;
    struct running_job *job; /* NULL if that could not be started */
};

static void *follower_main(void *context)
{
    struct queue *queue = ((struct handover *)context)->queue;
    pthread_mutex_lock(&queue->state_lock);
    struct running_job *job = ((struct handover *)context)->job;
    pthread_mutex_unlock(&queue->state_lock);
    free(context);
    if (job) {
        run(job);
    }
    pthread_mutex_lock(&queue->state_lock);
    queue->follower_count--;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->state_lock);
    return NULL;
}

static bool start_follower(struct queue *queue, const json_t *row)
{
    pthread_t thread;
    struct handover *handover = malloc(sizeof *handover);
    if (handover) {
        *handover = (struct handover){.queue = queue};
    }
    if (!handover || pthread_create(&thread, NULL, follower_main, handover) != 0) {
        free(handover);
        return false;
    }
    pthread_detach(thread);
    queue->follower_count++;
    handover->job = scheduler_start_follower(queue, row);
    return handover->job;
}

void worker_start_followers(struct queue *queue)
{
    for (bool started = true; started;) {
        json_t *row = scheduler_next_follower(queue);
        started = row && start_follower(queue, row);
        json_decref(row);
    }
}
