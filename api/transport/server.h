/* The server's shared state, and how the files of this folder call each other. */
#ifndef RIPGD_API_TRANSPORT_SERVER_H
#define RIPGD_API_TRANSPORT_SERVER_H

#include "api/http.h"
#include "api/metrics.h"
#include "api/request.h"
#include "api/transport/listener.h"

struct http {
    const struct service_settings *settings;
    struct service *service;
    struct listener listener;
    char url[300], cookie_name[32];
    struct tokens tokens;
    struct buffer certificate, key;
    struct MHD_Daemon *daemon;
    struct task_pool *pools[POOL_COUNT];
    struct metrics *metrics;
    size_t max_connections; /* the setting, or what the limit on descriptors allows */
    atomic_size_t connections, streams, uploads, requests;

    /* parking.c */
    pthread_mutex_t parking_lock;
    size_t suspended;
    bool closing;

    /* connections.c */
    pthread_mutex_t connections_lock;
    LIST_HEAD(, connection) open_connections;
    struct hub_waiter sweeper;
};

/* dispatch.c: libmicrohttpd's callbacks for a request. Their first argument is the server. */
enum MHD_Result dispatch_request(void *context, struct MHD_Connection *connection, const char *path,
                                 const char *method, const char *version, const char *data,
                                 size_t *data_size, void **slot);
void dispatch_completed(void *context, struct MHD_Connection *connection, void **slot,
                        enum MHD_RequestTerminationCode reason);

/* parking.c. The first two are for the connection's own thread. Each returns true if it has
 * suspended the connection; the caller must then return without touching the request again. */

/* Until `work` has run on a pool. False if the server is closing. */
bool parking_defer(struct request *request, enum pool pool, void (*work)(struct request *request));
/* Until it is woken. False if that has happened since the last call, or the server is closing. */
bool parking_wait(struct request *request);
/* Forbids suspending, and returns once no connection is suspended. */
void parking_close(struct http *http);

/* connections.c: counts connections, and cuts those whose client trickles. */
void connections_notify(void *context, struct MHD_Connection *connection, void **slot,
                        enum MHD_ConnectionNotificationCode change);
void connections_sweep(void *context);
/* Whether it came when there were too many. */
bool connections_is_excess(const struct request *request);
/* Starts the client's time anew, or stops it while the next move is ours. */
void connections_set_clock(const struct request *request, bool running);
/* Starts it anew whenever enough of a body has come. */
void connections_credit(const struct request *request, size_t bytes);

#endif
