/* One request, as the handler of a route sees it.
 *
 * A few threads serve all connections, so a handler that may block names a pool in the route table,
 * and its connection is suspended while it runs there. Only one thread has a request at a time. A
 * handler makes a reply, or names the step that follows, or fails with a fault. */
#ifndef RIPGD_API_REQUEST_H
#define RIPGD_API_REQUEST_H

#include <microhttpd.h>

#include "api/access/tokens.h"
#include "api/parse/query.h"
#include "api/transport/body.h"
#include "server/runtime/task_pool.h"
#include "server/service.h"

enum pool {
    POOL_WRITE,   /* commits, and other writes to the disk */
    POOL_RENDER,  /* pictures and lists */
    POOL_READER,  /* users' files, which can take minutes */
    POOL_COMPUTE, /* trial slices */
    POOL_COUNT,
    POOL_NONE = POOL_COUNT, /* at once, on the connection's thread */
    POOL_AFTER_NEWS, /* likewise, when what request_watch named has news, or time has passed */
};

struct request;
typedef bool request_step(struct request *request, struct fault *fault);

enum { REQUEST_ITEM_SIZE = 128 };

struct request {
    struct http *http;
    struct service *service;
    struct MHD_Connection *connection;
    const struct route *route;
    char method[16], path[256];
    char id[REQUEST_ITEM_SIZE], item[REQUEST_ITEM_SIZE]; /* the path's {id}, and its other part */
    struct query query;
    struct body body;
    struct grant grant;

    unsigned status;
    struct MHD_Response *reply;

    /* The transport's own. */
    request_step *step;
    enum pool pool;
    struct task task;
    void (*work)(struct request *request);
    struct feed *feed;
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

/* Makes `step` the next, and returns true. */
bool request_continue(struct request *request, enum pool pool, request_step *step);

/* From now on the request hears news of a job, or of all if that is NULL. It counts as a stream,
 * and fails with FAULT_UNAVAILABLE if there are too many. The deadline is of clock_steady, or 0. */
bool request_watch(struct request *request, const char *job, enum hub_news interest,
                   double deadline, struct fault *fault);

/* Whether the client has closed its side, which a suspended connection does not notice by itself.
 */
bool request_client_left(const struct request *request);

#endif
