/* In libmicrohttpd a stray resume cancels the next suspend, so both happen under one lock. A wake
 * that finds the connection not suspended only sets `woken`. */
#include "api/http/parking.h"

#include "server/runtime/clock.h"

static void suspend(struct request *request)
{
    request->http->suspended++;
    MHD_suspend_connection(request->connection);
}

/* After this the connection's thread may free the request at any moment. */
static void resume(struct request *request)
{
    request->http->suspended--;
    MHD_resume_connection(request->connection);
}

static void run_deferred(void *context)
{
    struct request *request = context;
    pthread_mutex_t *lock = &request->http->parking_lock;
    request->deferred(request->deferred_context);
    pthread_mutex_lock(lock);
    resume(request);
    pthread_mutex_unlock(lock);
}

bool parking_defer(struct request *request, enum pool_kind pool, void (*function)(void *),
                   void *context)
{
    struct http *http = request->http;
    pthread_mutex_lock(&http->parking_lock);
    bool open = !http->closing;
    if (open) {
        suspend(request);
    }
    pthread_mutex_unlock(&http->parking_lock);
    if (open) {
        request->deferred = function;
        request->deferred_context = context;
        request->pool_item = (struct pool_item){.function = run_deferred, .context = request};
        pool_add(http->pools[pool], &request->pool_item);
    }
    return open;
}

bool parking_wait(struct request *request)
{
    struct http *http = request->http;
    pthread_mutex_lock(&http->parking_lock);
    bool parked = !request->woken && !http->closing;
    request->woken = false;
    request->parked = parked;
    if (parked) {
        suspend(request);
    }
    pthread_mutex_unlock(&http->parking_lock);
    return parked;
}

static void wake(void *context)
{
    struct request *request = context;
    pthread_mutex_t *lock = &request->http->parking_lock;
    pthread_mutex_lock(lock);
    request->woken = !request->parked;
    if (request->parked) {
        request->parked = false;
        resume(request);
    }
    pthread_mutex_unlock(lock);
}

bool parking_watch(struct request *request, const char *job, enum hub_news interest,
                   double deadline, struct fault *fault)
{
    struct http *http = request->http;
    if (atomic_fetch_add(&http->streams, 1) >= request->service->settings->max_streams) {
        atomic_fetch_sub(&http->streams, 1);
        return FAIL(fault, FAULT_UNAVAILABLE,
                    "There are already %zu streams and waiting polls (--max-streams). Poll without "
                    "wait, or try again later.",
                    request->service->settings->max_streams);
    }
    request->waiter = (struct hub_waiter){
        .job = job, .interest = interest, .deadline = deadline, .wake = wake, .context = request};
    request->watching = true;
    hub_add(request->service->hub, &request->waiter);
    return true;
}

void parking_close(struct http *http)
{
    pthread_mutex_lock(&http->parking_lock);
    http->closing = true;
    hub_announce(http->service->hub, NULL, HUB_STATE);
    while (http->suspended) {
        pthread_mutex_unlock(&http->parking_lock);
        clock_sleep(0.005);
        pthread_mutex_lock(&http->parking_lock);
    }
    pthread_mutex_unlock(&http->parking_lock);
}
