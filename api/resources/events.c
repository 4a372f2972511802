/* Server-Sent Events. A job's come from its log; but its last two, the final state and `done`, come
 * from the database, so that a stream reports an end only once it would survive a crash. */
#include <string.h>

#include "api/http/connections.h"
#include "api/http/feed.h"
#include "api/http/parking.h"
#include "api/resources/resources.h"
#include "server/runtime/clock.h"
#include "storage/store/event_log.h"

enum { CHANGES_AT_ONCE = 16, ENDING_EVENTS = 2 };
static const double heartbeat_seconds = 10;

static void add_event(struct feed *feed, size_t id, const char *name, const char *data)
{
    buffer_format(&feed->text, "id: %zu\nevent: %s\ndata: %s\n\n", id, name, data);
}

/* Keeps proxies from closing an idle stream. Also, only a write shows that a client has gone. */
static bool add_heartbeat(struct feed *feed)
{
    if (!feed->text.length && !feed->ended &&
        (feed->heard == 0 || clock_steady() - feed->heard > heartbeat_seconds ||
         (clock_steady() - feed->heard > 0.5 && connections_client_left(feed->request)))) {
        buffer_add_text(&feed->text, ":\n\n");
    }
    return true;
}

struct reading {
    struct feed *feed;
    struct iterate *picture; /* to go with the event of its cycle; may be NULL */
    size_t newest;           /* the last id that was read */
};

static bool is_event_of(const struct event *event, const struct iterate *iterate)
{
    if (strcmp(event->name, iterate->cycle ? "cycle" : "preview") != 0) {
        return false;
    }
    json_t *data = json_loads(event->data, 0, NULL);
    bool same = database_count(data, "cycle") == iterate->cycle;
    json_decref(data);
    return same;
}

static void pass_on(void *context, const struct event *event)
{
    struct reading *reading = context;
    struct feed *feed = reading->feed;
    reading->newest = event->id;
    if (event->id <= feed->last) {
        return;
    }
    feed->last = event->id;
    const char *png = reading->picture && is_event_of(event, reading->picture)
                          ? iterate_inline_png(reading->picture)
                          : NULL;
    if (png) {
        buffer_format(&feed->text, "id: %zu\nevent: %s\ndata: %.*s,\"png\":\"%s\"}\n\n", event->id,
                      event->name, (int)strlen(event->data) - 1, event->data, png);
    } else {
        add_event(feed, event->id, event->name, event->data);
    }
}

/* Reads until there is something to send, or the log has no more. */
static bool read_log(struct reading *reading, size_t end, struct fault *fault)
{
    struct feed *feed = reading->feed;
    const struct request *request = feed->request;
    for (size_t before = SIZE_MAX; !feed->text.length && feed->offset != before;) {
        before = feed->offset;
        if (!event_log_read(&request->service->store, request->id, &feed->offset, end, pass_on,
                            reading, fault)) {
            return false;
        }
    }
    return true;
}

static bool add_ending(struct feed *feed, size_t last_event, struct fault *fault)
{
    struct buffer job = {0};
    enum job_state state;
    bool ok = queue_describe(feed->request->queue, feed->request->id, &job, &state, fault);
    if (ok && feed->last != last_event + 1) {
        add_event(feed, last_event + 1, "state", job.bytes);
    }
    if (ok) {
        add_event(feed, last_event + ENDING_EVENTS, "done", job.bytes);
    }
    buffer_release(&job);
    feed->ended = true;
    return ok;
}

static bool refill_job(struct feed *feed, struct fault *fault)
{
    struct queue *queue = feed->request->queue;
    const char *id = feed->request->id;
    struct job_snapshot snapshot;
    if (!queue_snapshot(queue, id, &snapshot, fault)) {
        return false;
    }
    bool ended = snapshot.state >= JOB_SUCCEEDED;
    if (feed->blocks && ended) {
        snapshot.latest = queue_iterate(queue, id, SIZE_MAX, fault);
    }
    struct reading reading = {feed, feed->blocks ? snapshot.latest : NULL, 0};
    bool ok = read_log(&reading, snapshot.log_end, fault);
    iterate_release(snapshot.latest);
    if (!ok || feed->text.length) {
        return ok;
    }
    if (ended) {
        return add_ending(feed, snapshot.last_event, fault);
    }
    /* A power cut took events that the client had seen. New ones with their ids must be sent. */
    if (reading.newest && reading.newest < feed->last) {
        feed->last = reading.newest;
    }
    return add_heartbeat(feed);
}

static bool refill_changes(struct feed *feed, struct fault *fault)
{
    json_t *rows = change_table_list(feed->request->service->store.database, feed->last,
                                     CHANGES_AT_ONCE, fault);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        feed->last = database_count(row, "id");
        add_event(feed, feed->last, database_text(row, "event"), database_text(row, "document"));
    }
    return database_done(rows) && add_heartbeat(feed);
}

/* The header wins, since a browser that reconnects repeats the URL and adds the header. */
static bool read_last_id(const struct request *request, size_t *last, struct fault *fault)
{
    const char *text = request_header(request, "Last-Event-ID");
    text = text && text[0] ? text : query_text(&request->query, "after");
    *last = text && strcmp(text, "latest") == 0 ? SIZE_MAX : 0;
    return !text || *last == SIZE_MAX || headers_number(text, last) ||
           FAIL(fault, FAULT_MALFORMED,
                "Last-Event-ID and after must be the id of an event, or \"latest\".");
}

static bool reply_stream(struct feed *feed, const char *job, enum hub_news interest,
                         struct fault *fault)
{
    return parking_watch(feed->request, job, interest, 0, fault) &&
           feed_reply(feed, "text/event-stream", fault) &&
           reply_header(feed->request, "X-Accel-Buffering", "no");
}

bool events_of_all(struct request *request, struct fault *fault)
{
    struct feed feed = {.request = request, .refill = refill_changes};
    size_t newest;
    if (!read_last_id(request, &feed.last, fault) ||
        !change_table_last(request->service->store.database, &newest, fault)) {
        return false;
    }
    feed.last = feed.last < newest ? feed.last : newest;
    return reply_stream(&feed, NULL, HUB_STATE, fault);
}

bool events_of_job(struct request *request, struct fault *fault)
{
    static const char *const forms[] = {"url", "inline", NULL};
    struct feed feed = {.request = request, .refill = refill_job};
    struct job_snapshot snapshot;
    size_t form = 0;
    if (!query_choice(&request->query, "images", forms, &form, fault) ||
        !read_last_id(request, &feed.last, fault) ||
        !queue_snapshot(request->queue, request->id, &snapshot, fault)) {
        return false;
    }
    iterate_release(snapshot.latest);
    if (snapshot.state >= JOB_SUCCEEDED && request->pool == POOL_NONE) {
        return request_continue(request, POOL_RENDER, events_of_job); /* to verify its log */
    }
    feed.blocks = form == 1;
    if (snapshot.state >= JOB_SUCCEEDED && feed.last == snapshot.last_event + ENDING_EVENTS) {
        return reply_empty(request, MHD_HTTP_NO_CONTENT, fault); /* which stops an EventSource */
    }
    return queue_verify_events(request->queue, request->id, &snapshot, fault) &&
           reply_stream(&feed, request->id, HUB_PROGRESS, fault);
}
