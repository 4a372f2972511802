/* Suspends a connection while its request waits, so that it holds none of the network's threads.
 * parking_defer and parking_wait are for the connection's own thread. Each returns true if it has
 * suspended the connection; the caller must then return without touching the request again. */
#ifndef RIPGD_API_HTTP_PARKING_H
#define RIPGD_API_HTTP_PARKING_H

#include "api/http/request.h"

/* Until `function` has run on a pool. False if the server is closing. */
bool parking_defer(struct request *request, enum pool_kind pool, void (*function)(void *),
                   void *context);

/* Until it is woken. False if that has happened since the last call, or the server is closing. */
bool parking_wait(struct request *request);

/* From now on the request is woken by news of a job, or of all if that is NULL. It counts as a
 * stream, and fails with FAULT_UNAVAILABLE if there are too many. The deadline is of clock_steady,
 * or 0. */
bool parking_watch(struct request *request, const char *job, enum hub_news interest,
                   double deadline, struct fault *fault);

/* Forbids suspending, and returns once no connection is suspended. */
void parking_close(struct http *http);

#endif
