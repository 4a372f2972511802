#include "server/queue/handing.h"

#include <unistd.h>

#include "server/deliver/delivery.h"
#include "server/queue/observer.h"
#include "server/request/request_json.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "storage/base/checksum.h"
#include "storage/base/json_text.h"

#define SOLVED_FILE "solved.json"
#define NOT_DELIVERED "The result was not delivered: "

const json_t *handing_order(const json_t *document)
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

bool handing_note(json_t *document, const char *id, json_t *outcome, struct fault *fault)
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
    if (!success || !handing_order(job->document)) {
        return success;
    }
    /* With all that the computation has told, so that a restart need not repeat it. */
    static const char *const told[] = {"resolved", "tuning", "warnings", "findings"};
    for (size_t i = 0; i < COUNT_OF(told); i++) {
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
                                handing_order(job->document), &job->abandon, work};
    json_t *outcome = delivery_make(job->queue->service, &delivery, fault);
    if (!outcome || !handing_note(success, job->id, outcome, fault)) {
        json_decref(success);
        return NULL;
    }
    return success;
}
