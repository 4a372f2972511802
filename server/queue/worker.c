/* A worker's thread: it claims a job, runs it, and commits its end. */
#include <stdlib.h>

#include "server/queue/internal.h"
#include "server/queue/materials.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "storage/result/result.h"

static const double retry_seconds = 1;

static bool open_journal(struct run *run, struct fault *fault)
{
    /* On a copy, since pollers are reading the document. */
    json_t *document = json_deep_copy(run->document);
    if (!document) {
        return FAIL_MEMORY(fault);
    }
    bool ok = journal_open(&run->journal, run->queue, run->id, document, fault);
    if (ok) {
        observer_publish(run, "state", document);
    }
    json_t *old = run->document;
    pthread_mutex_lock(&run->queue->lock);
    run->document = document;
    pthread_mutex_unlock(&run->queue->lock);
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
    json_t *fields = json_pack(
        "{ss sf sI so? s{sI sI sf sf ss}}", "stop_reason", outcome->stop_reason, "progress", 1.0,
        "cycle", (json_int_t)outcome->cycle, "residual_norm", json_real(outcome->residual_norm),
        "result", "slices", (json_int_t)layout.slices, "size", (json_int_t)layout.size, "pixel",
        layout.pixel, "slice_pitch", layout.slice_pitch, "length_unit", layout.length_unit);
    if (!fields) {
        fault_set_memory(fault);
    }
    return fields;
}

static json_t *compute(struct run *run, const struct materials *materials, struct fault *fault)
{
    const struct store *store = &run->queue->service->store;
    const struct job_request *asked = &materials->spec->request;
    const char *start_job = HAS(asked, start_job) ? asked->start_job : NULL;
    char folder[PATH_MAX], work[PATH_MAX], output[PATH_MAX], start[PATH_MAX], scan[PATH_MAX];
    store_path(store, scan, STORE_DATASETS, asked->dataset, NULL);
    store_path(store, folder, STORE_JOBS, run->id, NULL);
    store_path(store, work, STORE_JOBS, run->id, "work");
    store_path(store, output, STORE_JOBS, run->id, "result.h5");
    store_path(store, start, STORE_JOBS, start_job, "result.h5");
    struct reconstruction_setup request = {
        .spec = materials->spec,
        .scan = materials->scan,
        .input_name = database_text(materials->dataset, "name"),
        .input_sha256 = database_text(materials->dataset, "sha256"),
        .start_result = start_job ? start : NULL,
        .work_folder = work,
        .output = output,
        .threads = run->threads,
        .shown_cycles = run->journal.cycle,
    };
    struct reconstruction_observer observer = observer_for(run);
    struct executor_job job = {run->id, scan, &request, &observer};
    struct reconstruction_outcome outcome;
    return files_make_folder(work, fault) &&
                   executor_run(run->queue->service->executor, &job, &outcome, fault) &&
                   files_sync_entry(folder, fault)
               ? describe_success(&outcome, output, fault)
               : NULL;
}

/* Returns what describe_success does. */
static json_t *execute(struct run *run, struct fault *fault)
{
    if (!open_journal(run, fault)) {
        return NULL;
    }
    struct materials materials;
    json_t *request = json_object_get(run->document, "request");
    json_t *success = materials_gather(&materials, run->queue->service, request, fault)
                          ? compute(run, &materials, fault)
                          : NULL;
    materials_release(&materials);
    if (atomic_load(&run->broken)) {
        *fault = run->fault;
        json_decref(success);
        return NULL;
    }
    return success;
}

static bool is_canceled(struct run *run)
{
    return atomic_load(&run->wish) == RECONSTRUCTION_ABANDON;
}

/* Whether the disk has room again within --wait-for-disk. */
static bool await_room(struct run *run, struct fault *fault)
{
    struct queue *queue = run->queue;
    struct service *service = queue->service;
    double deadline = clock_steady() + service->settings->wait_for_disk;
    observer_set_waiting(run, "The disk is full.");
    pthread_mutex_lock(&queue->turn);
    bool room = false, wanted = true;
    while (!room && wanted && clock_steady() < deadline) {
        clock_wait(&queue->changed, &queue->turn, clock_steady() + retry_seconds);
        room = service_can_store(service);
        wanted = !is_canceled(run) && !atomic_load(&service->stopping);
    }
    pthread_mutex_unlock(&queue->turn);
    observer_set_waiting(run, NULL);
    return wanted ? room : FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
}

/* A job that finds the disk full goes on from its checkpoint once there is room. If it fails again
 * though the disk is not full, it is too large for it. */
static json_t *execute_patiently(struct run *run, struct fault *fault)
{
    json_t *success = execute(run, fault);
    for (bool first = true; !success && fault->kind == FAULT_NO_SPACE; first = false) {
        if ((!first && service_can_store(run->queue->service)) || !await_room(run, fault)) {
            break;
        }
        event_log_close(&run->journal.log);
        atomic_store(&run->broken, false);
        success = execute(run, fault);
    }
    return success;
}

/* The caller holds `turn`. */
static void retire(struct run *run)
{
    pthread_mutex_lock(&run->queue->lock);
    LIST_REMOVE(run, link);
    pthread_mutex_unlock(&run->queue->lock);
}

/* The caller holds `turn`, so a cancel that was accepted is seen here, however late it came. */
static bool commit_end(struct run *run, json_t *success, const struct fault *error)
{
    enum job_state state = is_canceled(run) ? JOB_CANCELED : success ? JOB_SUCCEEDED : JOB_FAILED;
    if (state != JOB_SUCCEEDED) {
        store_remove(&run->queue->service->store, STORE_JOBS, run->id, "result.h5");
    }
    struct fault fault;
    json_t *document = json_deep_copy(run->document);
    bool ok =
        ((document && (state != JOB_SUCCEEDED || json_object_update(document, success) == 0)) ||
         FAIL_MEMORY(&fault)) &&
        transition_end(run->queue, run->id, document, state, state == JOB_FAILED ? error : NULL,
                       run->journal.log.last_id, &fault);
    if (ok) {
        retire(run);
        transition_announce(run->queue, run->id, document);
    } else {
        log_fault("job_end", &fault);
    }
    json_decref(document);
    return ok;
}

/* A job that the daemon's stop cuts short stays "running" in the database, as after a crash, and
 * the next start puts it back in the queue. */
static void conclude(struct run *run, json_t *success, const struct fault *error)
{
    struct queue *queue = run->queue;
    struct store *store = &queue->service->store;
    bool interrupted = !success && error->kind == FAULT_INTERRUPTED && !is_canceled(run) &&
                       atomic_load(&queue->service->stopping);
    if (!success && !interrupted) {
        store_remove(store, STORE_JOBS, run->id, "work"); /* first, as the disk may be full */
    }
    observer_save_latest(run);
    struct fault fault;
    if (!event_log_sync(store, run->id, &fault)) {
        log_fault("event_log", &fault);
    }
    pthread_mutex_lock(&queue->turn);
    while (!interrupted && !commit_end(run, success, error)) {
        clock_wait(&queue->changed, &queue->turn, clock_steady() + retry_seconds);
        interrupted = atomic_load(&queue->service->stopping);
    }
    if (interrupted) {
        retire(run);
    }
    pthread_mutex_unlock(&queue->turn);
    if (!interrupted) {
        store_remove(store, STORE_JOBS, run->id, "work");
    }
}

void *worker_main(void *context)
{
    for (struct run *run; (run = scheduler_claim(context));) {
        struct fault fault = {0};
        json_t *success = execute_patiently(run, &fault);
        conclude(run, success, &fault);
        json_decref(success);
        event_log_close(&run->journal.log);
        iterate_release(run->latest);
        json_decref(run->document);
        free(run);
    }
    return NULL;
}
