/* Delivering the result of a job that has ended. */
#include <fcntl.h>
#include <sys/file.h>

#include "server/deliver/delivery.h"
#include "server/queue/handing.h"
#include "server/queue/queue.h"
#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/runtime/log.h"
#include "storage/base/json_text.h"
#include "storage/store/record.h"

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

/* Another order's outcome is only told: the job's own delivery must neither be hidden nor undone.
 */
static bool deliver_again(struct queue *queue, const char *id, const char *folder,
                          const json_t *given, json_t *document, struct fault *fault)
{
    struct service *service = queue->service;
    struct delivery delivery = {id, database_text(document, "name"),
                                given ? given : handing_order(document), &service->stopping, NULL};
    bool ok = (delivery.order || FAIL_FIELD(fault, "/folder",
                                            "The job had no deliver. Give its members as the body, "
                                            "such as {\"folder\": \"today\"}.")) &&
              delivery_check(service, delivery.order, NULL, fault);
    if (!ok || (!given && delivery_stands(service, json_object_get(document, "delivery")))) {
        return ok;
    }
    struct fault storing;
    json_t *outcome = delivery_make(service, &delivery, fault);
    ok = database_text(outcome, "path");
    if (outcome && !(handing_note(document, id, outcome, &storing) &&
                     (given || store_document(queue, id, folder, document, &storing)))) {
        log_fault("delivery", &storing);
    }
    return ok;
}

json_t *queue_deliver(struct queue *queue, const char *id, const json_t *given, struct fault *fault)
{
    char folder[PATH_MAX];
    if (!queue_result_path(queue, id, folder, fault)) {
        return NULL;
    }
    store_path(queue->store, folder, STORE_JOBS, id, NULL);
    json_t *order = given ? read_order(given, fault) : NULL, *row = NULL, *document = NULL;
    int lock = order || !given ? files_open(folder, ".", O_RDONLY, fault) : -1;
    bool ok = lock >= 0 &&
              (flock(lock, LOCK_EX | LOCK_NB) == 0 ||
               FAIL(fault, FAULT_CONFLICT, "The result is being delivered. Wait for that.")) &&
              (row = job_table_get(queue->store->database, id, fault)) &&
              (document = database_document(row, fault)) &&
              deliver_again(queue, id, folder, order, document, fault);
    files_close(lock);
    json_decref(order);
    json_decref(row);
    if (!ok) {
        json_decref(document);
        service_check_running(queue->service,
                              fault); /* if the daemon is stopping, say that instead */
    }
    return ok ? document : NULL;
}
