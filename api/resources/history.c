/* The data of every cycle event, as JSON or CSV, streamed from the job's log. */
#include <string.h>

#include "api/http/feed.h"
#include "api/resources/resources.h"
#include "solver/base/memory.h"
#include "storage/store/event_log.h"

static const char *const columns[] = {
    "cycle",  "residual_norm", "relative_residual", "objective",
    "change", "step",          "seconds",           "relative_error",
};

static void add_item(void *context, const struct event *event)
{
    struct feed *feed = context;
    if (strcmp(event->name, "cycle") == 0) {
        buffer_format(&feed->text, "%s%s", feed->last++ ? "," : "", event->data);
    }
}

/* Only numbers are written, so no cell can be a spreadsheet's formula. */
static void add_line(void *context, const struct event *event)
{
    struct feed *feed = context;
    if (strcmp(event->name, "cycle") != 0) {
        return;
    }
    json_t *data = json_loads(event->data, 0, NULL);
    feed->text.failed = feed->text.failed || !data;
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        const json_t *value = json_object_get(data, columns[i]);
        if (json_is_number(value)) {
            json_text_add(&feed->text, value, 0);
        }
        buffer_add_text(&feed->text, i + 1 < COUNT_OF(columns) ? "," : "\n");
    }
    json_decref(data);
}

static bool refill(struct feed *feed, struct fault *fault)
{
    const struct request *request = feed->request;
    bool csv = resources_path_ends(request, ".csv");
    size_t before = feed->offset;
    if (!event_log_read(&request->service->store, request->id, &feed->offset, feed->end,
                        csv ? add_line : add_item, feed, fault)) {
        return false;
    }
    feed->ended = feed->offset == before;
    buffer_add_text(&feed->text, feed->ended && !csv ? "]}\n" : "");
    return true;
}

bool history_get(struct request *request, struct fault *fault)
{
    struct job_snapshot snapshot;
    if (!queue_snapshot(request->queue, request->id, &snapshot, fault)) {
        return false;
    }
    iterate_release(snapshot.latest);
    if (snapshot.state >= JOB_SUCCEEDED && request->pool == POOL_NONE) {
        return request_continue(request, POOL_RENDER, history_get); /* to verify its log */
    }
    if (!queue_verify_events(request->queue, request->id, &snapshot, fault)) {
        return false;
    }
    /* It ends where the log ends now, or a slow client would chase a fast job. */
    struct feed feed = {.request = request, .refill = refill, .end = snapshot.log_end};
    if (!resources_path_ends(request, ".csv")) {
        buffer_add_text(&feed.text, "{\"items\":[");
        return feed_reply(&feed, TYPE_JSON, fault);
    }
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        buffer_format(&feed.text, "%s%s", columns[i], i + 1 < COUNT_OF(columns) ? "," : "\n");
    }
    return feed_reply(&feed, "text/csv; charset=utf-8", fault);
}
