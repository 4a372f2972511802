/* A request's way: admitted on its headers, fed its body, run step by step, answered and logged. */
#include <netdb.h>
#include <stdlib.h>
#include <string.h>

#include "api/access/guard.h"
#include "api/preconditions.h"
#include "api/reply.h"
#include "api/routes.h"
#include "api/transport/server.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/text.h"

/* No reply can be sent in mid-body, and closing on a client that is still sending loses the reply.
 * So this much of a refused body is read and dropped. */
enum { DRAINED_BYTES = 256 << 20 };

const char *request_header(const struct request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

bool request_is_reading(const struct request *request)
{
    return strcmp(request->method, "GET") == 0 || strcmp(request->method, "HEAD") == 0;
}

bool request_continue(struct request *request, enum pool pool, request_step *step)
{
    request->pool = pool;
    request->step = step;
    return true;
}

static bool is_answered(const struct request *request)
{
    return request->reply || request->abandoned;
}

/* What the request has left on the disk is gone before its client hears the answer. */
static void attempt(struct request *request, request_step *step)
{
    struct fault fault;
    if (!step(request, &fault)) {
        reply_fault(request, &fault);
    }
    if (is_answered(request)) {
        body_release(request);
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
        routes_parameters(request->route, reader.known, sizeof reader.known);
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
        return FAIL(fault, FAULT_NOT_FOUND,
                    "There is nothing at %s. /openapi.json lists the routes.", request->path);
    }
    reply_refusal(request, MHD_HTTP_METHOD_NOT_ALLOWED, "%s takes %s, not %s.", request->path,
                  methods, request->method);
    return reply_header(request, "Allow", "%s", methods);
}

static bool handle_if_conditions_hold(struct request *request, struct fault *fault)
{
    request->step = request->route->handle;
    return preconditions_check_change(request, fault) &&
           (is_answered(request) || request->step(request, fault));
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

static bool admit(struct request *request, struct fault *fault)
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
    if (!guard_admit(request, route && route->open, fault)) {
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
    guard_seal(request);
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

static enum MHD_Result begin(struct http *http, struct MHD_Connection *connection, const char *path,
                             const char *method, void **slot)
{
    struct request *request = calloc(1, sizeof *request);
    if (!request) {
        return MHD_NO;
    }
    *slot = request;
    atomic_fetch_add(&http->requests, 1);
    request->http = http;
    request->service = http->service;
    request->connection = connection;
    request->started = clock_steady();
    /* For clients that cannot send PATCH; tus asks for it. */
    const char *meant = request_header(request, "X-HTTP-Method-Override");
    text_copy(request->method, sizeof request->method,
              meant && strcmp(method, "POST") == 0 ? meant : method);
    text_copy(request->path, sizeof request->path, path);
    text_repair_utf8(request->method);
    text_repair_utf8(request->path);
    body_init(request);
    connections_set_clock(request, true);
    attempt(request, admit);
    /* A reply on this first call closes the connection, and spares the client its body. */
    bool spare_body = request->body.declared > DRAINED_BYTES ||
                      (request->body.declared && request_header(request, "Expect"));
    return is_answered(request) && spare_body ? send_reply(request) : MHD_YES;
}

static void flush_body(struct request *request)
{
    attempt(request, body_flush);
    connections_set_clock(request, true);
}

static bool refuse_stopping(struct request *request, struct fault *fault)
{
    return service_check_running(request->service, fault);
}

static enum MHD_Result receive(struct request *request, const char *data, size_t *size)
{
    struct body *body = &request->body;
    if (body_needs_flush(body)) {
        /* The data are left unread, and come again after the flush. */
        connections_set_clock(request, false);
        return parking_defer(request, POOL_WRITE, flush_body) ? MHD_YES : MHD_NO;
    }
    body->received += *size;
    connections_credit(request, *size);
    struct fault fault;
    if (!is_answered(request) && !body_take(request, data, *size, &fault)) {
        reply_fault(request, &fault);
        body_release(request);
    }
    *size = 0;
    return body->received <= body->limit + DRAINED_BYTES ? MHD_YES : MHD_NO;
}

static bool take_step(struct request *request, struct fault *fault)
{
    return body_finish(request, fault) && request->step(request, fault);
}

static void run_step(struct request *request)
{
    attempt(request, take_step);
}

/* A task whose turn comes only once the daemon is stopping would hold that up. */
static void run_deferred_step(struct request *request)
{
    attempt(request, refuse_stopping);
    if (!is_answered(request)) {
        run_step(request);
    }
}

static enum MHD_Result proceed(struct request *request)
{
    connections_set_clock(request, false);
    while (!is_answered(request)) {
        if (request->pool == POOL_NONE) {
            run_step(request);
        } else if (request->pool == POOL_AFTER_NEWS) {
            request->pool = POOL_NONE;
            if (parking_wait(request)) {
                return MHD_YES;
            }
        } else if (parking_defer(request, request->pool, run_deferred_step)) {
            return MHD_YES;
        } else {
            attempt(request, refuse_stopping);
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
    struct http *http = context;
    struct request *request = *slot;
    if (!request) {
        return;
    }
    if (request->watching) {
        hub_remove(http->service->hub, &request->waiter);
        atomic_fetch_sub(&http->streams, 1);
    }
    body_release(request);
    log_request(request, reason == MHD_REQUEST_TERMINATED_COMPLETED_OK);
    if (request->queued) {
        /* A wait that the client asked for says nothing about our speed. */
        metrics_count(http->metrics, request->route, request->status,
                      request->waiter.deadline > 0 ? -1 : request->answered - request->started);
    }
    connections_set_clock(request, true);
    if (request->reply) {
        MHD_destroy_response(request->reply);
    }
    free(request);
    *slot = NULL;
    atomic_fetch_sub(&http->requests, 1);
}
