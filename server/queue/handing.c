/* Deliveries: at a job's end, and again on request. */
#include "server/queue/handing.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "server/deliver/delivery.h"
#include "server/queue/observer.h"
#include "server/queue/queue.h"
#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/runtime/log.h"
#include "storage/base/checksum.h"
#include "storage/base/json_text.h"
#include "storage/store/record.h"

#define SOLVED_FILE "solved.json"
#define NOT_DELIVERED "The result was not delivered: "

static const json_t *order_of(const json_t *document)
{
    const json_t *order = json_object_get(json_object_get(document, "resolved"), "deliver");
    return json_is_object(order) ? order : NULL;
}

bool handing_check(const struct service *service, const struct spec *spec, struct fault *fault)
{
    if (!spec->request.deliver.given) {
        return true;
    }
    json_t *resolved = job_request_write(&spec->request);
    bool ok = resolved ? delivery_check(service, json_object_get(resolved, "deliver"), spec, fault)
                       : FAIL_MEMORY(fault);
    json_decref(resolved);
    return ok;
}

/* Takes over the outcome. A failure is a warning too, for as long as it is the last word. */
static bool note_outcome(json_t *document, const char *id, json_t *outcome, struct fault *fault)
{
    const char *error = database_text(json_object_get(outcome, "error"), "detail");
    json_t *warnings = json_object_get(document, "warnings");
    for (size_t i = json_array_size(warnings); i-- > 0;) {
        if (strncmp(json_string_value(json_array_get(warnings, i)), NOT_DELIVERED,
                    strlen(NOT_DELIVERED)) == 0) {
            json_array_remove(warnings, i);
        }
    }
    if (error) {
        json_array_append_new(
            warnings,
            json_sprintf(NOT_DELIVERED "%s It is kept; to try again, post to /v1/jobs/%s/deliver.",
                         error, id));
    }
    log_event(error ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "delivery", "{ss ss* ss*}", "id", id,
              "path", database_text(outcome, "path"), "detail", error);
    return json_put(document, "delivery", outcome, fault);
}

json_t *handing_recall(struct running_job *job)
{
    char work[PATH_MAX], result[PATH_MAX];
    struct fault ignored;
    store_path(job->queue->store, work, STORE_JOBS, job->id, "work");
    store_path(job->queue->store, result, STORE_JOBS, job->id, "result.h5");
    return access(result, F_OK) == 0 ? checksum_read_json(work, SOLVED_FILE, &ignored) : NULL;
}

json_t *handing_deliver(struct running_job *job, json_t *success, struct fault *fault)
{
    if (!success || !order_of(job->document)) {
        return success;
    }
    /* With all that the computation has told, so that a restart need not repeat it. */
    static const char *const told[] = {"resolved", "tuning", "warnings", "findings"};
    for (size_t i = 0; i < sizeof told / sizeof *told; i++) {
        if (!json_object_get(success, told[i])) {
            json_object_set_new(success, told[i],
                                json_deep_copy(json_object_get(job->document, told[i])));
        }
    }
    char work[PATH_MAX];
    store_path(job->queue->store, work, STORE_JOBS, job->id, "work");
    if (!files_make_folder(work, fault) ||
        !checksum_write_json(work, SOLVED_FILE, success, fault)) {
        log_fault("delivery", fault);
    }
    if (atomic_load(&job->wish) == RECONSTRUCTION_ABANDON ||
        atomic_load(&job->queue->service->stopping)) {
        atomic_store(&job->abandon, true);
    }
    observer_for(job).phase(job, "delivering");
    struct delivery delivery = {job->id, database_text(job->document, "name"),
                                order_of(job->document), &job->abandon, work};
    json_t *outcome = delivery_make(job->queue->service, &delivery, fault);
    if (!outcome || !note_outcome(success, job->id, outcome, fault)) {
        json_decref(success);
        return NULL;
    }
    return success;
}

/* As a job would echo it, so with its words in their usual spelling. A new reference. */
static json_t *read_order(const json_t *given, struct fault *fault)
{
    struct job_request request = {0};
    json_t *wrapped = json_pack("{sO}", "deliver", given), *echo = NULL;
    if ((wrapped || FAIL_MEMORY(fault)) &&
        (json_is_object(given) ||
         FAIL(fault, FAULT_INVALID,
              "The body must be an object, such as {\"folder\": \"today\"}.")) &&
        job_request_read(&request, wrapped, fault)) {
        FILL(&request, deliver.format, 0);
        if (!(echo = job_request_write(&request))) {
            fault_set_memory(fault);
        }
    }
    json_t *order = json_incref(json_object_get(echo, "deliver"));
    job_request_release(&request);
    json_decref(echo);
    json_decref(wrapped);
    return order;
}

static bool store_document(struct queue *queue, const char *id, const char *folder,
                           const json_t *document, struct fault *fault)
{
    struct buffer text = {0};
    json_text_add(&text, document, JSON_COMPACT);
    bool ok = buffer_check(&text, fault) &&
              job_table_set_document(queue->store->database, id, text.bytes, fault) &&
              record_revise(folder, document, fault);
    buffer_release(&text);
    return ok;
}

static bool deliver_again(struct queue *queue, const char *id, const char *folder,
                          const json_t *given, struct fault *fault)
{
    struct service *service = queue->service;
    json_t *row = job_table_get(queue->store->database, id, fault);
    json_t *document = row ? database_document(row, fault) : NULL;
    struct delivery delivery = {id, database_text(document, "name"),
                                given ? given : order_of(document), &service->stopping, NULL};
    bool ok = document &&
              (delivery.order || FAIL_FIELD(fault, "/folder",
                                            "The job had no deliver. Give its members as the body, "
                                            "such as {\"folder\": \"today\"}.")) &&
              delivery_check(service, delivery.order, NULL, fault);
    if (ok && (given || !delivery_stands(service, json_object_get(document, "delivery")))) {
        struct fault storing;
        json_t *outcome = delivery_make(service, &delivery, fault);
        ok = database_text(outcome, "path");
        if (outcome && !(note_outcome(document, id, outcome, &storing) &&
                         store_document(queue, id, folder, document, &storing))) {
            log_fault("delivery", &storing);
        }
    }
    json_decref(document);
    json_decref(row);
    return ok;
}

bool queue_deliver(struct queue *queue, const char *id, const json_t *given, struct fault *fault)
{
    char folder[PATH_MAX];
    if (!queue_result_path(queue, id, folder, fault)) {
        return false;
    }
    store_path(queue->store, folder, STORE_JOBS, id, NULL);
    json_t *order = given ? read_order(given, fault) : NULL;
    int lock = order || !given ? files_open(folder, ".", O_RDONLY, fault) : -1;
    bool ok = lock >= 0 &&
              (flock(lock, LOCK_EX | LOCK_NB) == 0 ||
               FAIL(fault, FAULT_CONFLICT, "The result is being delivered. Wait for that.")) &&
              deliver_again(queue, id, folder, order, fault);
    files_close(lock);
    json_decref(order);
    if (!ok) {
        service_check_running(queue->service,
                              fault); /* if the daemon is stopping, say that instead */
    }
    return ok;
}
