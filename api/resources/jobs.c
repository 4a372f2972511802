#include <math.h>
#include <string.h>

#include "api/http/connections.h"
#include "api/http/parking.h"
#include "api/resources/resources.h"
#include "server/runtime/clock.h"

static const double longest_wait = 86400, cancel_wait = 1;

static bool reply_job(struct request *request, unsigned status, struct buffer *document,
                      struct fault *fault)
{
    buffer_add_text(document, "\n");
    return reply_buffer(request, status, TYPE_JSON, document, fault);
}

static bool submit(struct request *request, const json_t *fields, const char *key,
                   struct fault *fault)
{
    struct submission submission;
    if (!queue_submit(request->queue, fields, key, &submission, fault)) {
        buffer_release(&submission.document);
        return fault->kind == FAULT_UNAVAILABLE &&
               reply_refusal(request, MHD_HTTP_TOO_MANY_REQUESTS, "queue-full", "%s",
                             fault->detail);
    }
    return reply_job(request, MHD_HTTP_CREATED, &submission.document, fault) &&
           reply_header(request, "Location", "/v1/jobs/%s", submission.id) &&
           (!submission.repeated || reply_header(request, "Idempotent-Replayed", "true"));
}

bool jobs_create(struct request *request, struct fault *fault)
{
    const char *key = request_header(request, "Idempotency-Key");
    if (key && !query_check_text("Idempotency-Key", key, strlen(key), fault)) {
        return false;
    }
    json_t *fields = request_json(request, fault);
    bool ok = fields && submit(request, fields, key && key[0] ? key : NULL, fault);
    json_decref(fields);
    return ok;
}

bool jobs_resolve(struct request *request, struct fault *fault)
{
    json_t *fields = request_json(request, fault);
    json_t *plan = fields ? queue_rehearse(request->queue, fields, fault) : NULL;
    json_decref(fields);
    return plan && reply_json(request, MHD_HTTP_OK, plan, fault);
}

static void write_job(struct request *request, const json_t *row, struct buffer *body)
{
    queue_describe_row(request->queue, row, body);
}

bool jobs_list(struct request *request, struct fault *fault)
{
    size_t state = JOB_STATE_COUNT, limit;
    struct page page;
    if (!query_choice(&request->query, "state", job_state_names, &state, fault) ||
        !resources_page(request, &page, &limit, fault)) {
        return false;
    }
    struct job_filter filter = {
        .state = job_state_names[state],
        .name_part = query_text(&request->query, "name"),
        .dataset = query_text(&request->query, "dataset"),
    };
    return reply_page(request,
                      job_table_list(request->service->store.database, filter, page, fault), limit,
                      write_job, fault);
}

/* Answers with the job, unless the request is watching it and may go on waiting for its end. */
static bool answer(struct request *request, struct fault *fault)
{
    struct buffer document = {0};
    enum job_state state;
    bool ok = queue_describe(request->queue, request->id, &document, &state, fault);
    if (ok && state < JOB_SUCCEEDED && request->watching &&
        clock_steady() < request->waiter.deadline && !atomic_load(&request->service->stopping) &&
        !connections_client_left(request)) {
        request_continue(request, POOL_AFTER_NEWS, answer);
    } else {
        ok = ok && reply_job(request, MHD_HTTP_OK, &document, fault);
    }
    buffer_release(&document);
    return ok;
}

bool jobs_get(struct request *request, struct fault *fault)
{
    double wait = 0;
    if (!query_real(&request->query, "wait", &wait, fault)) {
        return false;
    }
    if (wait < 0) {
        return FAIL(fault, FAULT_INVALID, "wait must be 0 seconds or more.");
    }
    return (wait == 0 || parking_watch(request, request->id, HUB_STATE,
                                       clock_steady() + fmin(wait, longest_wait), fault)) &&
           answer(request, fault);
}

bool jobs_cancel(struct request *request, struct fault *fault)
{
    if (!queue_cancel(request->queue, request->id, fault)) {
        return false;
    }
    /* Waits a moment, unless there are too many streams, so that the reply can say "canceled". */
    parking_watch(request, request->id, HUB_STATE, clock_steady() + cancel_wait, fault);
    return answer(request, fault);
}

bool jobs_finish(struct request *request, struct fault *fault)
{
    return queue_finish(request->queue, request->id, fault) && answer(request, fault);
}

bool jobs_deliver(struct request *request, struct fault *fault)
{
    bool bare = request->body.pending.length == 0;
    json_t *given = bare ? NULL : request_json(request, fault);
    json_t *job = bare || given ? queue_deliver(request->queue, request->id, given, fault) : NULL;
    json_decref(given);
    return job && reply_json(request, MHD_HTTP_OK, job, fault);
}

bool jobs_remove(struct request *request, struct fault *fault)
{
    return queue_delete(request->queue, request->id, fault) &&
           reply_empty(request, MHD_HTTP_NO_CONTENT, fault);
}
