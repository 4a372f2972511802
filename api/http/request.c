#include "api/http/request.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

const char *request_header(const struct request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

bool request_is_reading(const struct request *request)
{
    return strcmp(request->method, "GET") == 0 || strcmp(request->method, "HEAD") == 0;
}

bool request_continue(struct request *request, enum pool_kind pool, request_handler *next)
{
    request->pool = pool;
    request->next = next;
    return true;
}

void route_parameters(const struct route *route, char *names, size_t size)
{
    text_copy(names, size, route->parameters ? route->parameters : "");
    for (size_t i = 0; route->takes_overrides && ingest_override_names[i]; i++) {
        text_append(names, size, " %s", ingest_override_names[i]);
    }
}

static bool expect(struct request *request, enum body_kind kind, size_t limit, struct fault *fault)
{
    const char *encoding = request_header(request, "Content-Encoding");
    if (encoding && strcasecmp(encoding, "identity") != 0) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "Content-Encoding %.40s is not supported. Send the body as it is.", encoding);
    }
    return body_expect(&request->body, kind, limit, request_header(request, "Content-Digest"),
                       fault);
}

static bool admit_upload(struct request *request, struct fault *fault)
{
    struct body *body = &request->body;
    size_t limit = request->service->settings->max_uploads;
    body->uploads = &request->http->uploads;
    if (atomic_fetch_add(body->uploads, 1) >= limit) {
        return FAIL(fault, FAULT_UNAVAILABLE,
                    "%zu uploads are already in progress (--max-uploads). Try again later.", limit);
    }
    return body->declared == SIZE_MAX ||
           store_check_room(&request->service->store, body->declared, fault);
}

bool request_expect_json(struct request *request, struct fault *fault)
{
    return expect(request, BODY_MEMORY, request->service->settings->json.bytes, fault);
}

bool request_expect_file(struct request *request, struct fault *fault)
{
    return expect(request, BODY_FILE, request->service->settings->max_upload, fault) &&
           admit_upload(request, fault);
}

bool request_expect_frames(struct request *request, size_t room, struct fault *fault)
{
    request->body.unhashed = true;
    return expect(request, BODY_FILE, size_min(room, request->service->settings->max_upload),
                  fault) &&
           admit_upload(request, fault);
}

bool request_expect_fragment(struct request *request, int file, size_t start, size_t room,
                             struct fault *fault)
{
    request->body.file = file;
    request->body.start = start;
    return expect(request, BODY_FRAGMENT, room, fault) && admit_upload(request, fault);
}

json_t *request_json(const struct request *request, struct fault *fault)
{
    const struct buffer *text = &request->body.pending;
    return json_text_parse(text->bytes, text->length, request->service->settings->json, fault);
}
