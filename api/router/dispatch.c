#include "api/router/dispatch.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

#include "api/access/guard.h"
#include "api/http/connections.h"
#include "api/http/parking.h"
#include "api/http/preconditions.h"
#include "api/resources/resources.h"
#include "api/router/routes.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/text.h"

/* No reply can be sent in mid-body, and closing on a client that is still sending loses the reply.
 * So this much of a refused body is read and dropped. */
enum { DRAINED_BYTES = 256 << 20 };

static bool is_answered(const struct request *request)
{
    return request->reply || request->abandoned;
}

/* Takes in how a handler went. A temporary file is removed before the client gets its answer. */
static void settle(struct request *request, bool ok, const struct fault *fault)
{
    if (!ok) {
        reply_fault(request, fault);
    }
    if (is_answered(request)) {
        body_release(&request->body);
    }
}

struct parameter_reader {
    struct request *request;
    char known[512];
    struct fault *fault;
    bool ok;
};

static enum MHD_Result read_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                      size_t name_length, const char *value, size_t value_length)
{
    (void)kind;
    (void)name_length;
    struct parameter_reader *reader = context;
    reader->ok =
        query_add(&reader->request->query, reader->known, name, value, value_length, reader->fault);
    return reader->ok ? MHD_YES : MHD_NO;
}

static bool read_query(struct request *request, struct fault *fault)
{
    struct parameter_reader reader = {.request = request, .fault = fault, .ok = true};
    if (strncmp(request->route->path, "/v1/", strlen("/v1/")) == 0) {
        route_parameters(request->route, reader.known, sizeof reader.known);
        MHD_get_connection_values_n(request->connection, MHD_GET_ARGUMENT_KIND, read_parameter,
                                    &reader);
    }
    return reader.ok;
}

static bool refuse_route(struct request *request, struct fault *fault)
{
    char methods[64];
    routes_methods(request->path, methods, sizeof methods);
    if (!methods[0]) {
        return site_not_found(request, fault);
    }
    reply_refusal(request, MHD_HTTP_METHOD_NOT_ALLOWED, "wrong-method", "%s takes %s, not %s.",
                  request->path, methods, request->method);
    return reply_header(request, "Allow", "%s", methods);
}

static bool handle_if_conditions_hold(struct request *request, struct fault *fault)
{
    request->next = request->route->handle;
    return preconditions_check_change(request, fault) &&
           (is_answered(request) || request->next(request, fault));
}

/* Conditions are checked at the last moment before a change. For a part of an upload that is now,
 * since it is stored as it comes. */
static bool schedule(struct request *request, struct fault *fault)
{
    const struct route *route = request->route;
    if (request->body.kind != BODY_FRAGMENT) {
        return request_continue(request, route->pool, handle_if_conditions_hold);
    }
    return preconditions_check_change(request, fault) &&
           request_continue(request, route->pool, route->handle);
}

static bool admit(struct request *request, struct tokens *tokens, struct fault *fault)
{
    const struct route *route =
        routes_find(request->method, request->path, request->id, request->item);
    request->route = route;
    if (connections_is_excess(request)) {
        fault_set(fault, FAULT_UNAVAILABLE, "",
                  "There are already %zu connections (--max-connections). Try again later.",
                  request->http->max_connections);
        reply_fault(request, fault);
        return reply_header(request, "Connection", "close");
    }
    if (!guard_admit(request, tokens, fault)) {
        return false;
    }
    if (is_answered(request) || !route) {
        return is_answered(request) || refuse_route(request, fault);
    }
    if (request->id[0] && !id_valid(request->id)) {
        return FAIL(fault, FAULT_NOT_FOUND,
                    "There is no such id as \"%s\". Use the id from the reply that created it.",
                    request->id);
    }
    return (route->open || service_check_running(request->service, fault)) &&
           read_query(request, fault) && (!route->prepare || route->prepare(request, fault)) &&
           schedule(request, fault);
}

static enum MHD_Result send_reply(struct request *request)
{
    preconditions_revise_reply(request);
    if (request->abandoned) {
        return MHD_NO;
    }
    guard_add_headers(request);
    if (strncmp(request->path, "/v1/uploads", strlen("/v1/uploads")) == 0) {
        reply_header(request, "Tus-Resumable", TUS_VERSION);
    }
    request->queued = true;
    request->answered = clock_steady();
    connections_set_clock(request, false);
    return request->abandoned
               ? MHD_NO
               : MHD_queue_response(request->connection, request->status, request->reply);
}

/* SIZE_MAX if the body comes in chunks. */
static size_t declared_length(const struct request *request)
{
    const char *text = request_header(request, "Content-Length");
    size_t length = 0;
    if (request_header(request, "Transfer-Encoding")) {
        return SIZE_MAX;
    }
    return !text || headers_number(text, &length) ? length : PTRDIFF_MAX;
}

static enum MHD_Result begin(struct dispatcher *dispatcher, struct MHD_Connection *connection,
                             const char *path, const char *method, void **slot)
{
    struct request *request = calloc(1, sizeof *request);
    if (!request) {
        return MHD_NO;
    }
    struct http *http = &dispatcher->http;
    *slot = request;
    atomic_fetch_add(&http->requests, 1);
    request->http = http;
    request->service = http->service;
    request->queue = http->queue;
    request->connection = connection;
    request->started = clock_steady();
    /* For clients that cannot send PATCH; tus asks for it. */
    const char *meant = request_header(request, "X-HTTP-Method-Override");
    text_copy(request->method, sizeof request->method,
              meant && strcmp(method, "POST") == 0 ? meant : method);
    text_copy(request->path, sizeof request->path, path);
    text_repair_utf8(request->method);
    text_repair_utf8(request->path);
    request->body.declared = declared_length(request);
    request->body.limit = http->service->settings->json.bytes;
    request->body.store = &http->service->store;
    request->body.file = -1;
    connections_set_clock(request, true);
    struct fault fault;
    settle(request, admit(request, &dispatcher->tokens, &fault), &fault);
    /* A reply on this first call closes the connection, and spares the client its body. */
    bool spare_body = request->body.declared > DRAINED_BYTES ||
                      (request->body.declared && request_header(request, "Expect"));
    return is_answered(request) && spare_body ? send_reply(request) : MHD_YES;
}

static void flush_body(void *context)
{
    struct request *request = context;
    struct fault fault;
    settle(request, body_flush(&request->body, &fault), &fault);
    connections_set_clock(request, true);
}

static enum MHD_Result receive(struct request *request, const char *data, size_t *size)
{
    struct body *body = &request->body;
    if (body_needs_flush(body)) {
        /* The data are left unread, and come again after the flush. */
        connections_set_clock(request, false);
        return parking_defer(request, POOL_WRITE, flush_body, request) ? MHD_YES : MHD_NO;
    }
    body->received += *size;
    connections_credit(request, *size);
    struct fault fault;
    settle(request, is_answered(request) || body_take(body, data, *size, &fault), &fault);
    *size = 0;
    return body->received <= body->limit + DRAINED_BYTES ? MHD_YES : MHD_NO;
}

/* Once the daemon is stopping, a handler that may block is refused: it would delay the stop. */
static void handle(void *context)
{
    struct request *request = context;
    struct fault fault;
    bool ok = (request->pool == POOL_NONE || service_check_running(request->service, &fault)) &&
              body_finish(&request->body, &fault) && request->next(request, &fault);
    settle(request, ok, &fault);
}

static enum MHD_Result proceed(struct request *request)
{
    connections_set_clock(request, false);
    while (!is_answered(request)) {
        if (request->pool == POOL_AFTER_NEWS) {
            request->pool = POOL_NONE;
            if (parking_wait(request)) {
                return MHD_YES;
            }
        } else if (request->pool != POOL_NONE &&
                   parking_defer(request, request->pool, handle, request)) {
            return MHD_YES;
        } else {
            handle(request);
        }
    }
    return send_reply(request);
}

enum MHD_Result dispatch_request(void *context, struct MHD_Connection *connection, const char *path,
                                 const char *method, const char *version, const char *data,
                                 size_t *data_size, void **slot)
{
    (void)version;
    if (!*slot) {
        return begin(context, connection, path, method, slot);
    }
    return *data_size ? receive(*slot, data, data_size) : proceed(*slot);
}

/* The query is left out, in case someone has put a token there. */
static void log_request(const struct request *request, bool complete)
{
    char client[NI_MAXHOST] = "";
    const struct sockaddr *address =
        MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
            ->client_addr;
    getnameinfo(address,
                address->sa_family == AF_INET ? sizeof(struct sockaddr_in)
                                              : sizeof(struct sockaddr_in6),
                client, sizeof client, NULL, 0, NI_NUMERICHOST);
    long microseconds = (long)((clock_steady() - request->started) * 1e6);
    log_event(LOG_LEVEL_INFO, "request", "{ss ss so sf sI ss so* sb}", "method", request->method,
              "path", request->path, "status",
              request->queued ? json_integer(request->status) : json_null(), "seconds",
              (double)microseconds / 1e6, "received", (json_int_t)request->body.received, "client",
              client, "token_line",
              request->grant.line ? json_integer((json_int_t)request->grant.line) : NULL,
              "complete", complete);
}

void dispatch_completed(void *context, struct MHD_Connection *connection, void **slot,
                        enum MHD_RequestTerminationCode reason)
{
    (void)connection;
    struct http *http = &((struct dispatcher *)context)->http;
    struct request *request = *slot;
    if (!request) {
        return;
    }
    if (request->watching) {
        hub_remove(http->service->hub, &request->waiter);
        atomic_fetch_sub(&http->streams, 1);
    }
    body_release(&request->body);
    log_request(request, reason == MHD_REQUEST_TERMINATED_COMPLETED_OK);
    if (request->queued) {
        /* A wait that the client asked for says nothing about our speed. */
        size_t place = request->route ? (size_t)(request->route - routes) : route_count;
        metrics_count(&http->counts[place], request->status,
                      request->waiter.deadline > 0 ? -1 : request->answered - request->started);
    }
    connections_set_clock(request, true);
    reply_drop(request);
    free(request);
    *slot = NULL;
    atomic_fetch_sub(&http->requests, 1);
}
