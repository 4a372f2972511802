/* One request, as the handler of a route sees it.
 *
 * A few threads serve all connections, so a handler that may block names a pool in the route table,
 * and its connection is suspended while it runs there. Only one thread has a request at a time. A
 * handler makes a reply, or names the handler that follows, or fails with a fault. */
#ifndef RIPGD_API_HTTP_REQUEST_H
#define RIPGD_API_HTTP_REQUEST_H

#include <microhttpd.h>

#include "api/http/body.h"
#include "api/http/http.h"
#include "api/parse/query.h"

struct request;
typedef bool request_handler(struct request *request, struct fault *fault);

/* A row of api/router/routes.c. Its members are in the order in which that table reads best. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct route {
    const char *method, *path; /* as in OpenAPI; a GET also answers HEAD */
    request_handler *handle;
    enum pool_kind pool;
    const char *parameters;   /* those of its query, with spaces between; may be NULL */
    request_handler *prepare; /* sees the headers before the body; must not block; may be NULL */
    /* For a change: replies with what a GET shows of its target, whose ETag the request's
     * conditions are held against. NULL, or no reply, if there is nothing to show. */
    request_handler *current;
    bool takes_overrides; /* its query may also hold ingest_override_names */
    bool open;            /* it needs no token */
};

enum access { ACCESS_NONE, ACCESS_READ, ACCESS_WRITE };

/* What the client may do, as api/access/guard.c finds it. */
struct grant {
    enum access access;
    size_t line;                    /* of the token in its file, for the log; 0: no token */
    char session[DIGEST_TEXT_SIZE]; /* a cookie's value that stands for the token, but only reads */
};

enum { REQUEST_ITEM_SIZE = 128 };

struct request {
    struct http *http;
    struct service *service;
    struct queue *queue;
    struct MHD_Connection *connection;
    const struct route *route;
    char method[16], path[256];
    char id[REQUEST_ITEM_SIZE], item[REQUEST_ITEM_SIZE]; /* the path's {id}, and its other part */
    struct query query;
    struct body body;
    struct grant grant;

    unsigned status;
    struct MHD_Response *reply;

    /* Not for handlers. */
    request_handler *next;
    enum pool_kind pool;
    struct pool_item pool_item;
    void (*deferred)(void *context), *deferred_context;
    struct hub_waiter waiter;
    bool watching, parked, woken; /* the last two under the parking lock */
    bool queued, abandoned;
    const char *allowed_origin;
    double started, answered;
};

/* NULL if it is absent. Valid until the request ends. */
const char *request_header(const struct request *request, const char *name);

/* Whether it is a GET or a HEAD. */
bool request_is_reading(const struct request *request);

/* Makes `next` handle the request next, and returns true. */
bool request_continue(struct request *request, enum pool_kind pool, request_handler *next);

/* All the names that a route's query may hold, with spaces between. */
void route_parameters(const struct route *route, char *names, size_t size);

/* For a route's `prepare`. They say where the body goes, which is otherwise ignored, and refuse
 * from the headers what is sure to fail. */
request_handler request_expect_json, request_expect_file;
bool request_expect_frames(struct request *request, size_t room, struct fault *fault);
/* Takes over `file`, from uploads_open, which ends at `start` and has `room` bytes to go. */
bool request_expect_fragment(struct request *request, int file, size_t start, size_t room,
                             struct fault *fault);

/* The body, after request_expect_json. A new reference, or NULL. */
json_t *request_json(const struct request *request, struct fault *fault);

#endif
