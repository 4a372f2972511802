#include "server/inputs/job_inputs.h"
#include "server/queue/handing.h"
#include "server/queue/queue.h"
#include "server/queue/transition.h"
#include "server/queue/worker.h"
#include "server/request/footprint.h"
#include "server/request/request_json.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/store/record.h"

static json_t *make_links(const char *id, const char *dataset)
{
    static const char *const tails[][2] = {
        {"self", ""},
        {"events", "/events"},
        {"history", "/history"},
        {"iterates", "/iterates"},
        {"image", "/iterates/latest.png"},
        {"slices", "/slices"},
        {"result", "/result.h5"},
        {"result_npy", "/result.npy"},
        {"result_tif", "/result.tif"},
        {"cancel", "/cancel"},
        {"finish", "/finish"},
    };
    json_t *links = json_pack("{ss+}", "dataset", "/v1/datasets/", dataset);
    for (size_t i = 0; links && i < COUNT_OF(tails); i++) {
        json_t *link = json_sprintf("/v1/jobs/%s%s", id, tails[i][1]);
        if (json_object_set_new(links, tails[i][0], link) != 0) {
            json_decref(links);
            links = NULL;
        }
    }
    return links;
}

static json_t *make_document(const char *id, const json_t *json, const struct job_inputs *inputs)
{
    const struct job_request *request = &inputs->spec->request;
    const char *name = request->name[0] ? request->name : database_text(inputs->dataset, "name");
    /* clang-format off */
    return json_pack("{ss ss sn ss si sn sn sn sn sf sn si sn sn si so s[] so sn sn sn sn sO sO* so* so so}",
        "id", id, "name", name, "state", "dataset", request->dataset,
        "priority", (int)request->priority, "phase", "waiting", "stop_reason", "error",
        "progress", 0.0, "eta_seconds", "cycle", 0, "residual_norm", "rows", "restarts", 0,
        "warnings", json_deep_copy(inputs->spec->warnings), "findings", "created_at", clock_stamp(),
        "started_at", "finished_at", "result", "tuning", "request", json, "recipe", inputs->recipe,
        "metadata", HAS(request, metadata) ? json_loads(request->metadata, 0, NULL) : NULL,
        "resolved", job_request_write(request), "links", make_links(id, request->dataset));
    /* clang-format on */
}

/* Gives the job as many threads as its memory allows. */
static bool allot(const struct service *service, const struct spec *spec,
                  struct executor_needs *needs, struct fault *fault)
{
    size_t limit = service->settings->memory;
    *needs = executor_needs(service->cluster, spec, service->settings->threads, limit);
    return needs->memory <= limit ||
           FAIL(fault, FAULT_INVALID,
                "The job needs about %zu MB of memory, and the daemon may use %zu MB (--memory). "
                "Use a smaller grid_size, fewer rows, or prepare.bin.",
                needs->memory / 1000000 + 1, limit / 1000000);
}

/* Sets submission->repeated if the key is known. */
static bool find_repeat(struct queue *queue, const json_t *request, const char *key,
                        struct submission *submission, struct fault *fault)
{
    json_t *row = key ? job_table_get_by_key(queue->store->database, key, fault) : NULL;
    if (!row) {
        return !key || fault->kind == FAULT_NOT_FOUND;
    }
    submission->repeated = true;
    text_copy(submission->id, ID_SIZE, database_text(row, "id"));
    queue_describe_row(queue, row, &submission->document);
    json_t *document = database_document(row, fault);
    bool ok = document && buffer_check(&submission->document, fault) &&
              (json_equal(json_object_get(document, "request"), request) ||
               FAIL(fault, FAULT_INVALID,
                    "This Idempotency-Key belongs to the job %s, which had another request. Use a "
                    "new key for a new job.",
                    submission->id));
    json_decref(document);
    json_decref(row);
    return ok;
}

static bool check_room(struct queue *queue, struct fault *fault)
{
    size_t queued, limit = queue->service->settings->max_queue;
    return job_table_count(queue->store->database, "queued", &queued, fault) &&
           (queued < limit ||
            FAIL(fault, FAULT_UNAVAILABLE,
                 "The queue is full, with %zu jobs (--max-queue). Try again later.", queued));
}

static bool check_followers(struct queue *queue, struct fault *fault)
{
    return queue->follower_count < queue->service->settings->max_open ||
           FAIL(fault, FAULT_UNAVAILABLE,
                "%zu jobs already follow open datasets, or have done so and still run "
                "(--max-open). Try again later.",
                queue->follower_count);
}

static json_t *make_row(const struct submission *submission, const char *name, const char *key,
                        const struct spec *spec, struct executor_needs needs)
{
    const struct job_request *request = &spec->request;
    /* clang-format off */
    return json_pack("{ss ss ss si ss ss? ss? sI sI sf ss? ss}",
        "id", submission->id, "state", "queued", "name", name, "priority", (int)request->priority,
        "dataset", request->dataset,
        "geometry", HAS(request, geometry.id) ? request->geometry.id : NULL,
        "start_job", HAS(request, start_job) ? request->start_job : NULL,
        "threads", (json_int_t)needs.threads, "memory", (json_int_t)needs.memory,
        "work", footprint_work(spec), "idempotency_key", key,
        "document", submission->document.bytes);
    /* clang-format on */
}

static bool make_folder(const struct store *store, const json_t *row, const json_t *document,
                        struct fault *fault)
{
    const char *id = database_text(row, "id");
    char draft[PATH_MAX], folder[PATH_MAX];
    store_path(store, folder, STORE_JOBS, id, NULL);
    struct event_log log = {.file = -1};
    bool ok = store_make_draft(store, draft, STORE_JOBS, id, fault) &&
              event_log_open(&log, draft, NULL, NULL, fault) &&
              event_log_append(&log, "state", document, fault) &&
              record_write(draft, row, RECORD_SIZES, fault) && files_publish(draft, folder, fault);
    event_log_close(&log);
    files_remove(draft);
    return ok;
}

static bool enqueue(struct queue *queue, const json_t *request, const char *key,
                    const struct job_inputs *inputs, struct executor_needs needs,
                    struct submission *submission, struct fault *fault)
{
    const struct store *store = queue->store;
    if (!check_room(queue, fault) || (inputs->open && !check_followers(queue, fault)) ||
        !id_create(submission->id, 'j', fault)) {
        return false;
    }
    json_t *document = make_document(submission->id, request, inputs), *row = NULL;
    bool ok =
        transition_prepare(document, JOB_QUEUED, &submission->document, fault) &&
        ((row = make_row(submission, database_text(document, "name"), key, inputs->spec, needs)) ||
         FAIL_MEMORY(fault)) &&
        make_folder(store, row, document, fault) && job_table_insert(store->database, row, fault);
    json_decref(row);
    if (ok) {
        transition_announce(queue, submission->id, document);
        worker_start_followers(queue);
    } else {
        store_discard(store, STORE_JOBS, submission->id);
    }
    json_decref(document);
    return ok;
}

/* Close the inputs even if it fails. */
static bool examine(struct service *service, const json_t *request, struct job_inputs *inputs,
                    struct executor_needs *needs, struct fault *fault)
{
    return job_inputs_open(inputs, service, request, fault) &&
           handing_check(service, inputs->spec, fault) &&
           allot(service, inputs->spec, needs, fault);
}

json_t *queue_rehearse(struct queue *queue, const json_t *request, struct fault *fault)
{
    struct job_inputs inputs;
    struct executor_needs needs;
    json_t *plan = NULL;
    if (examine(queue->service, request, &inputs, &needs, fault) &&
        !(plan = json_pack("{so sO}", "resolved", job_request_write(&inputs.spec->request),
                           "warnings", inputs.spec->warnings))) {
        fault_set_memory(fault);
    }
    job_inputs_close(&inputs);
    return plan;
}

bool queue_submit(struct queue *queue, const json_t *request, const char *key,
                  struct submission *submission, struct fault *fault)
{
    *submission = (struct submission){0};
    /* Before the request is checked, since what it names may be gone by the time it is repeated. */
    bool ok = find_repeat(queue, request, key, submission, fault);
    if (!ok || submission->repeated) {
        return ok;
    }
    struct job_inputs inputs;
    struct executor_needs needs;
    ok = examine(queue->service, request, &inputs, &needs, fault);
    if (ok) {
        pthread_mutex_lock(&queue->state_lock);
        ok = find_repeat(queue, request, key, submission, fault) && /* it may have come meanwhile */
             (submission->repeated ||
              enqueue(queue, request, key, &inputs, needs, submission, fault));
        pthread_mutex_unlock(&queue->state_lock);
    }
    job_inputs_close(&inputs);
    return ok;
}
