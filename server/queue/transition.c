#include "server/queue/transition.h"

#include <string.h>

#include "server/deliver/notices.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/problem.h"
#include "storage/store/record.h"

/* The newest event of two kinds; only these are parsed, however long the log is. */
struct review {
    struct buffer cycle, rows;
    size_t followed;
};

static void review_event(void *context, const struct event *event)
{
    struct review *review = context;
    bool cycle = strcmp(event->name, "cycle") == 0;
    if (cycle || strcmp(event->name, "rows") == 0) {
        struct buffer *newest = cycle ? &review->cycle : &review->rows;
        newest->length = 0;
        buffer_add_text(newest, event->data);
    }
    review->followed += cycle && strstr(event->data, "\"following\":");
}

static bool parse_newest(struct buffer *text, json_t **data, struct fault *fault)
{
    *data = text->length ? json_loads(text->bytes, 0, NULL) : NULL;
    bool ok = (!text->failed && (*data || !text->length)) || FAIL_MEMORY(fault);
    buffer_release(text);
    return ok;
}

bool journal_open(struct journal *journal, struct queue *queue, const char *id, json_t *document,
                  struct fault *fault)
{
    struct review review = {0};
    json_t *cycle, *rows;
    char folder[PATH_MAX];
    store_path(queue->store, folder, STORE_JOBS, id, NULL);
    bool ok = event_log_open(&journal->log, folder, review_event, &review, fault);
    ok = parse_newest(&review.cycle, &cycle, fault) && ok;
    ok = parse_newest(&review.rows, &rows, fault) && ok;
    journal->cycle = database_count(cycle, "cycle");
    journal->seconds = json_number_value(json_object_get(cycle, "seconds"));
    journal->followed = review.followed;
    journal->rows_done = database_count(rows, "done");
    if (cycle) {
        json_object_set(document, "cycle", json_object_get(cycle, "cycle"));
        json_object_set(document, "residual_norm", json_object_get(cycle, "residual_norm"));
    }
    if (rows) {
        json_object_set(document, "rows", rows);
    }
    json_decref(cycle);
    json_decref(rows);
    return ok;
}

bool transition_prepare(json_t *document, enum job_state state, struct buffer *text,
                        struct fault *fault)
{
    if (json_object_set_new(document, "state", json_string(job_state_names[state])) != 0) {
        return FAIL_MEMORY(fault);
    }
    json_text_add(text, document, JSON_COMPACT);
    return buffer_check(text, fault);
}

void transition_announce(struct queue *queue, const char *id, const json_t *document)
{
    const char *error = database_text(json_object_get(document, "error"), "detail");
    log_event(error ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "job", "{ss ss ss ss* ss*}", "id", id,
              "state", database_text(document, "state"), "name", database_text(document, "name"),
              "stop_reason", database_text(document, "stop_reason"), "detail", error);
    hub_announce(queue->service->hub, id, HUB_STATE);
    pthread_cond_broadcast(&queue->changed);
}

static bool record_end(struct queue *queue, const json_t *row, struct fault *fault)
{
    char folder[PATH_MAX];
    store_path(queue->store, folder, STORE_JOBS, database_text(row, "id"), NULL);
    return record_write(folder, row, RECORD_CHECKSUMS, fault);
}

void transition_record_late(struct queue *queue)
{
    struct buffer *ids = &queue->unrecorded;
    for (struct fault fault = {0}; ids->length && fault.kind != FAULT_NO_SPACE;) {
        json_t *row =
            job_table_get(queue->store->database, ids->bytes + ids->length - ID_SIZE, &fault);
        if ((row && record_end(queue, row, &fault)) || fault.kind != FAULT_NO_SPACE) {
            ids->length -= ID_SIZE;
        }
        json_decref(row);
    }
}

/* The record goes first, so that an end which a client has seen outlives the database. But a full
 * disk must not keep a job from ending: then the record waits for room. */
static bool store_end(struct queue *queue, json_t *row, struct fault *fault)
{
    const char *id = database_text(row, "id");
    bool recorded = record_end(queue, row, fault);
    if (!recorded) {
        log_fault("job_record", fault);
    }
    json_t *bytes = json_integer((json_int_t)store_lasting_bytes(queue->store, STORE_JOBS, id));
    bool ok = (json_object_set_new(row, "stored_bytes", bytes) == 0 || FAIL_MEMORY(fault)) &&
              job_table_end(queue->store->database, row, fault);
    if (ok && !recorded) {
        buffer_add(&queue->unrecorded, id, ID_SIZE);
    }
    return ok;
}

bool transition_end(struct queue *queue, const char *id, json_t *document, enum job_state state,
                    const struct fault *error, size_t last_event, struct fault *fault)
{
    json_t *ending =
        json_pack("{so so snsn}", "finished_at", clock_stamp(), "error",
                  error ? problem_describe(error) : json_null(), "eta_seconds", "phase");
    if (json_object_update_new(document, ending) != 0 ||
        (state == JOB_CANCELED &&
         json_object_set_new(document, "stop_reason", json_string("canceled")) != 0)) {
        return FAIL_MEMORY(fault);
    }
    struct buffer text = {0};
    json_t *row = job_table_get(queue->store->database, id, fault);
    bool ok = row && transition_prepare(document, state, &text, fault) &&
              (json_object_update_new(
                   row, json_pack("{ss sf sI ss}", "state", job_state_names[state], "ended_at",
                                  clock_wall(), "last_event", (json_int_t)last_event, "document",
                                  text.bytes)) == 0 ||
               FAIL_MEMORY(fault));
    if (ok) {
        notices_post(queue->service, id, &text);
        ok = store_end(queue, row, fault);
    }
    json_decref(row);
    buffer_release(&text);
    if (ok) {
        atomic_fetch_add(&queue->ended[state], 1);
        notices_wake(queue->service);
    }
    return ok;
}

static bool requeue(struct queue *queue, const char *id, json_t *document, struct event_log *log,
                    struct fault *fault)
{
    json_t *restarts = json_integer((json_int_t)database_count(document, "restarts") + 1);
    struct buffer text = {0};
    bool ok = (json_object_set_new(document, "restarts", restarts) == 0 || FAIL_MEMORY(fault)) &&
              transition_prepare(document, JOB_QUEUED, &text, fault) &&
              job_table_requeue(queue->store->database, id, text.bytes, fault);
    buffer_release(&text);
    if (ok && !event_log_append(log, "state", document, fault)) {
        log_fault("event_log", fault);
    }
    return ok;
}

bool transition_idle(struct queue *queue, const json_t *row, enum job_state state,
                     const struct fault *error, struct fault *fault)
{
    const char *id = database_text(row, "id");
    json_t *document = database_document(row, fault);
    if (!document) {
        return false;
    }
    struct journal journal;
    if (!journal_open(&journal, queue, id, document, fault)) {
        log_fault("event_log", fault); /* which must not keep the job from moving */
    }
    bool ok;
    if (state == JOB_QUEUED) {
        ok = requeue(queue, id, document, &journal.log, fault);
    } else {
        store_remove(queue->store, STORE_JOBS, id, "work");
        store_remove(queue->store, STORE_JOBS, id, "result.h5");
        event_log_sync(queue->store, id, fault);
        ok = transition_end(queue, id, document, state, error, journal.log.last_id, fault);
    }
    if (ok) {
        transition_announce(queue, id, document);
    }
    event_log_close(&journal.log);
    json_decref(document);
    return ok;
}
