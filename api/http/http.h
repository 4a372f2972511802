/* What all requests share. Once the first has come, only the atomic members and those under a
 * lock change. */
#ifndef RIPGD_API_HTTP_HTTP_H
#define RIPGD_API_HTTP_HTTP_H

#include <pthread.h>

#include "api/http/listener.h"
#include "server/queue/queue.h"
#include "server/runtime/pool.h"

/* Where a handler runs. */
enum pool_kind {
    POOL_WRITE,   /* commits, and other writes to the disk */
    POOL_RENDER,  /* pictures and lists */
    POOL_READER,  /* users' files, which can take minutes */
    POOL_COMPUTE, /* trial slices, and missing overviews */
    POOL_COUNT,
    POOL_NONE = POOL_COUNT, /* at once, on the connection's thread */
    POOL_AFTER_NEWS, /* likewise, when what parking_watch named has news, or time has passed */
};

enum { COUNTED_STATUSES = 400, COUNTED_DURATIONS = 9 };

/* A route's replies, by status from 200 on and by duration; see api/resources/metrics.c. */
struct route_counts {
    const char *method, *path;
    atomic_size_t replies[COUNTED_STATUSES], buckets[COUNTED_DURATIONS], microseconds;
};

struct http {
    struct service *service;
    struct queue *queue;
    struct listener listener;
    char cookie_name[32];
    struct pool *pools[POOL_COUNT];
    size_t max_connections; /* the setting, or what the limit on descriptors allows */
    atomic_size_t connections, streams, uploads, requests;
    struct route_counts *counts; /* ends with one without a path */

    /* parking.c */
    pthread_mutex_t parking_lock;
    size_t suspended;
    bool closing;

    /* connections.c */
    pthread_mutex_t connections_lock;
    LIST_HEAD(, connection) open_connections;
};

#endif
