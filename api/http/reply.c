#include "api/http/reply.h"

#include <stdio.h>
#include <stdlib.h>

#include "server/runtime/log.h"
#include "server/runtime/problem.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/digest.h"

#define RETRY_SECONDS "5"

enum { TAG_DIGITS = 24 };

void reply_drop(struct request *request)
{
    if (request->reply) {
        MHD_destroy_response(request->reply);
        request->reply = NULL;
    }
}

bool reply_with(struct request *request, unsigned status, const char *type,
                struct MHD_Response *response, struct fault *fault)
{
    reply_drop(request);
    request->reply = response;
    request->status = status;
    if (!response) {
        return FAIL_MEMORY(fault);
    }
    return !type || reply_header(request, "Content-Type", "%s", type);
}

bool reply_empty(struct request *request, unsigned status, struct fault *fault)
{
    return reply_with(request, status, NULL,
                      MHD_create_response_from_buffer(0, NULL, MHD_RESPMEM_PERSISTENT), fault);
}

bool reply_buffer(struct request *request, unsigned status, const char *type, struct buffer *body,
                  struct fault *fault)
{
    char digest[DIGEST_TEXT_SIZE], tag[TAG_DIGITS + 3] = "";
    if (status == MHD_HTTP_OK && !body->failed) {
        digest_bytes(body->bytes ? body->bytes : "", body->length, digest);
        text_format(tag, sizeof tag, "\"%.*s\"", TAG_DIGITS, digest);
    }
    struct MHD_Response *response =
        body->failed
            ? NULL
            : MHD_create_response_from_buffer(body->length, body->bytes, MHD_RESPMEM_MUST_FREE);
    if (response) {
        *body = (struct buffer){0};
    }
    buffer_release(body);
    return reply_with(request, status, type, response, fault) &&
           (!tag[0] || reply_header(request, "ETag", "%s", tag));
}

static bool reply_typed_json(struct request *request, unsigned status, const char *type,
                             json_t *value, struct fault *fault)
{
    struct buffer body = {0};
    json_text_add(&body, value, JSON_COMPACT);
    buffer_add_text(&body, "\n");
    json_decref(value);
    return reply_buffer(request, status, type, &body, fault);
}

bool reply_json(struct request *request, unsigned status, json_t *value, struct fault *fault)
{
    return reply_typed_json(request, status, TYPE_JSON, value, fault);
}

bool reply_page(struct request *request, json_t *rows, size_t limit, reply_item_writer *write_item,
                struct fault *fault)
{
    if (!rows) {
        return false;
    }
    struct buffer body = {0};
    buffer_add_text(&body, "{\"items\":[");
    for (size_t i = 0; i < size_min(limit, json_array_size(rows)); i++) {
        buffer_add_text(&body, i ? "," : "");
        write_item(request, json_array_get(rows, i), &body);
    }
    if (json_array_size(rows) > limit) {
        buffer_format(&body, "],\"next\":\"%s\"}\n",
                      database_text(json_array_get(rows, limit - 1), "id"));
    } else {
        buffer_add_text(&body, "],\"next\":null}\n");
    }
    json_decref(rows);
    return reply_buffer(request, MHD_HTTP_OK, TYPE_JSON, &body, fault);
}

bool reply_header(struct request *request, const char *name, const char *format, ...)
{
    char *value;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&value, format, arguments);
    va_end(arguments);
    if (length < 0) {
        request->abandoned = true; /* a reply that lacks a header would mislead */
        return true;
    }
    if (request->reply) {
        MHD_add_response_header(request->reply, name, value); /* it refuses line breaks */
    }
    free(value);
    return true;
}

static void reply_problem(struct request *request, unsigned status, const char *name,
                          const struct fault *fault)
{
    json_t *problem = json_pack("{ss+ ss si}", "type", PROBLEM_TYPE_PREFIX, name, "title",
                                MHD_get_reason_phrase_for(status), "status", (int)status);
    json_object_update_missing_new(problem, problem_describe(fault));
    struct fault ignored;
    if (!reply_typed_json(request, status, "application/problem+json", problem, &ignored)) {
        static const char last_resort[] =
            "{\"type\":\"" PROBLEM_TYPE_PREFIX "out-of-memory\",\"title\":\"Insufficient Storage\","
            "\"status\":507,\"detail\":\"Out of memory. Try again later.\"}\n";
        request->abandoned =
            !reply_with(request, MHD_HTTP_INSUFFICIENT_STORAGE, "application/problem+json",
                        MHD_create_response_from_buffer(sizeof last_resort - 1, (void *)last_resort,
                                                        MHD_RESPMEM_PERSISTENT),
                        &ignored);
    }
    if (status == MHD_HTTP_TOO_MANY_REQUESTS || status == MHD_HTTP_SERVICE_UNAVAILABLE) {
        reply_header(request, "Retry-After", RETRY_SECONDS);
    }
}

void reply_fault(struct request *request, const struct fault *fault)
{
    static const unsigned statuses[FAULT_KIND_COUNT] = {
        [FAULT_MALFORMED] = 400,     [FAULT_INVALID] = 422,     [FAULT_WRONG_FORMAT] = 415,
        [FAULT_UNUSABLE_FILE] = 422, [FAULT_FORBIDDEN] = 403,   [FAULT_NOT_FOUND] = 404,
        [FAULT_CONFLICT] = 409,      [FAULT_TOO_LARGE] = 413,   [FAULT_NO_MEMORY] = 507,
        [FAULT_NO_SPACE] = 507,      [FAULT_UNAVAILABLE] = 503, [FAULT_DIVERGED] = 422,
        [FAULT_INTERRUPTED] = 503,   [FAULT_DAMAGED] = 410,
    };
    unsigned status = statuses[fault->kind] ? statuses[fault->kind] : 500;
    if (fault->kind == FAULT_DAMAGED || (status >= 500 && status != MHD_HTTP_SERVICE_UNAVAILABLE)) {
        log_fault("request_failed", fault);
    }
    reply_problem(request, status, fault_name(fault->kind), fault);
}

bool reply_refusal(struct request *request, unsigned status, const char *name, const char *format,
                   ...)
{
    struct fault fault = {.kind = FAULT_INVALID};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault.detail, sizeof fault.detail, format, arguments);
    va_end(arguments);
    text_repair_utf8(fault.detail);
    reply_problem(request, status, name, &fault);
    return true;
}
