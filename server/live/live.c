/* The registry of open datasets: finding them at a start, showing them, and closing those that have
 * been abandoned. */
#include "server/live/live.h"

#include <dirent.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/live/open_scan.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/store/record.h"

/* After a close that has failed for want of room, say. Each pause is twice the last. */
static const double first_retry_seconds = 10, last_retry_seconds = 3600;
static const double idle_seconds = 60;

static bool load_pieces(struct live *live, struct open_scan *scan, struct fault *fault)
{
    DIR *entries = opendir(scan->folder);
    bool ok = entries || FAIL_ERRNO(fault, errno, "Cannot list the frames of %s", scan->id);
    for (const struct dirent *entry; ok && (entry = readdir(entries));) {
        struct piece piece;
        if (piece_parse(entry->d_name, &piece) &&
            piece.first + piece.count <= live_terms_most(&scan->terms, piece.role) &&
            (ok = open_scan_reserve(live, scan, fault))) {
            open_scan_note(live, scan, piece);
        }
    }
    if (entries) {
        closedir(entries);
    }
    return ok;
}

/* The time that the daemon was away does not count towards abandonment. */
static void load(void *context, const char *id)
{
    struct service *service = context;
    char folder[PATH_MAX];
    struct fault fault;
    store_path(&service->store, folder, STORE_DATASETS, id, PIECES_FOLDER);
    if (access(folder, F_OK) != 0) {
        return;
    }
    json_t *document = inputs_describe(service, INPUT_DATASET, id, &fault);
    const json_t *terms = json_object_get(document, "live");
    struct open_scan *scan = terms ? open_scan_create(service, id, terms, &fault) : NULL;
    if (scan && load_pieces(service->live, scan, &fault)) {
        open_scan_list(service->live, scan, true);
    } else if (document && !terms) {
        files_remove(folder); /* a crash came between its close and this */
    } else {
        log_fault("open_dataset", &fault);
    }
    open_scan_release(service->live, scan);
    json_decref(document);
}

/* One that is abandoned, held; or NULL, and then *next is when to look again. Under the lock. */
static struct open_scan *find_abandoned(struct service *service, double *next)
{
    *next = idle_seconds;
    for (struct open_scan *scan = LIST_FIRST(&service->live->scans); scan;
         scan = LIST_NEXT(scan, link)) {
        double left = scan->heard_at + service->settings->close_after - clock_wall();
        if (!scan->stall.kind && left <= 0) {
            scan->holders++;
            return scan;
        }
        *next = scan->stall.kind ? *next : fmin(*next, left);
    }
    return NULL;
}

/* If its frames make no scan, it stays open for more, and its jobs fail. */
static void close_abandoned(struct service *service, struct open_scan *scan)
{
    struct fault fault;
    json_t *closed = live_close(service, scan->id, (struct live_closing){0}, &fault);
    log_event(LOG_LEVEL_WARNING, "dataset", "{ss ss ss*}", "id", scan->id, "state", "abandoned",
              "detail", closed ? NULL : fault.detail);
    pthread_mutex_lock(&service->live->lock);
    if (!closed && (fault.kind == FAULT_UNUSABLE_FILE || fault.kind == FAULT_TOO_LARGE)) {
        fault_set(
            &scan->stall, FAULT_UNUSABLE_FILE, "",
            "No frame has come for %g s (--close-after), and the dataset cannot be closed: %s",
            service->settings->close_after, fault.detail);
    } else {
        scan->pause = fmin(fmax(2 * scan->pause, first_retry_seconds), last_retry_seconds);
        scan->heard_at =
            fmax(scan->heard_at, clock_wall() + scan->pause - service->settings->close_after);
    }
    pthread_cond_broadcast(&service->live->news);
    pthread_mutex_unlock(&service->live->lock);
    json_decref(closed);
}

static void *run_closer(void *context)
{
    struct service *service = context;
    struct live *live = service->live;
    pthread_mutex_lock(&live->lock);
    while (!atomic_load(&service->stopping)) {
        double next;
        struct open_scan *scan = find_abandoned(service, &next);
        if (!scan) {
            clock_wait(&live->news, &live->lock, clock_steady() + next);
            continue;
        }
        pthread_mutex_unlock(&live->lock);
        close_abandoned(service, scan);
        open_scan_release(live, scan);
        pthread_mutex_lock(&live->lock);
    }
    pthread_mutex_unlock(&live->lock);
    return NULL;
}

bool live_open(struct service *service, struct fault *fault)
{
    struct live *live = service->live = calloc(1, sizeof *live);
    if (!live) {
        return FAIL_MEMORY(fault);
    }
    pthread_mutex_init(&live->lock, NULL);
    clock_init_condition(&live->news);
    store_visit(&service->store, STORE_DATASETS, load, service);
    int error = pthread_create(&live->closer, NULL, run_closer, service);
    live->closer_runs = error == 0;
    return error == 0 || FAIL_ERRNO(fault, error, "Cannot start a thread");
}

/* Retention counts its age from the moment at which it would be closed, so it spares one in use. */
static void tend_scan(struct service *service, struct open_scan *scan)
{
    struct live *live = service->live;
    struct fault fault;
    if (pthread_mutex_trylock(&scan->closing_lock) != 0) {
        return;
    }
    json_t *row = input_table_get(service->store.database, INPUT_DATASET, scan->id, &fault);
    pthread_mutex_lock(&live->lock);
    double due = scan->heard_at + service->settings->close_after +
                 (scan->stall.kind ? 0 : 2 * first_retry_seconds);
    size_t bytes = open_scan_bytes(scan);
    pthread_mutex_unlock(&live->lock);
    if (!row && fault.kind == FAULT_NOT_FOUND) {
        open_scan_list(live, scan, false);
    } else if (row && record_is_open(row) &&
               (fabs(due - json_number_value(json_object_get(row, "used_at"))) >
                    first_retry_seconds / 2 ||
                bytes != database_count(row, "stored_bytes")) &&
               !input_table_update(service->store.database, scan->id, due, bytes, NULL, &fault)) {
        log_fault("open_dataset", &fault);
    }
    pthread_mutex_unlock(&scan->closing_lock);
    json_decref(row);
}

void live_list(struct service *service, struct buffer *ids)
{
    pthread_mutex_lock(&service->live->lock);
    for (struct open_scan *scan = LIST_FIRST(&service->live->scans); scan;
         scan = LIST_NEXT(scan, link)) {
        buffer_add(ids, scan->id, ID_SIZE);
    }
    pthread_mutex_unlock(&service->live->lock);
}

void live_tend(struct service *service)
{
    struct buffer ids = {0};
    live_list(service, &ids);
    for (size_t at = 0; at < ids.length; at += ID_SIZE) {
        struct open_scan *scan = open_scan_hold(service->live, ids.bytes + at);
        if (scan) {
            tend_scan(service, scan);
        }
        open_scan_release(service->live, scan);
    }
    buffer_release(&ids);
}

void live_forget(struct service *service, const char *id)
{
    struct open_scan *scan = open_scan_hold(service->live, id);
    if (scan) {
        open_scan_list(service->live, scan, false);
    }
    open_scan_release(service->live, scan);
}

void live_shut(struct service *service)
{
    struct live *live = service->live;
    if (!live) {
        return;
    }
    atomic_store(&service->stopping, true);
    live_wake(service);
    if (live->closer_runs) {
        pthread_join(live->closer, NULL);
    }
    while (!LIST_EMPTY(&live->scans)) {
        live_forget(service, LIST_FIRST(&live->scans)->id);
    }
    pthread_cond_destroy(&live->news);
    pthread_mutex_destroy(&live->lock);
    free(live);
}

bool live_is_open(struct service *service, const char *id)
{
    pthread_mutex_lock(&service->live->lock);
    bool open = open_scan_find(service->live, id);
    pthread_mutex_unlock(&service->live->lock);
    return open;
}

json_t *live_status(struct service *service, const char *id)
{
    pthread_mutex_lock(&service->live->lock);
    const struct open_scan *scan = open_scan_find(service->live, id);
    json_t *status =
        !scan ? json_pack("{ss}", "state", "ready")
              : json_pack("{ss s{sI sI sI} so}", "state", "open", "received", "views",
                          (json_int_t)scan->received[FRAME_VIEW], "flats",
                          (json_int_t)scan->received[FRAME_FLAT], "darks",
                          (json_int_t)scan->received[FRAME_DARK],
                          scan->stall.kind ? "stalled" : "closes_at",
                          scan->stall.kind
                              ? json_string(scan->stall.detail)
                              : clock_stamp_at(scan->heard_at + service->settings->close_after));
    pthread_mutex_unlock(&service->live->lock);
    return status;
}

void live_show(struct service *service, const json_t *row, struct buffer *text)
{
    const char *id = database_text(row, "id");
    json_t *status =
        record_is_open(row) ? live_status(service, id) : json_pack("{ss}", "state", "ready");
    /* It may just have been closed. */
    struct fault fault;
    json_t *fresh = record_is_open(row) && !json_object_get(status, "received")
                        ? input_table_get(service->store.database, INPUT_DATASET, id, &fault)
                        : NULL;
    const char *document = database_text(fresh ? fresh : row, "document");
    buffer_add(text, document, strlen(document) - 1);
    size_t seam = text->length; /* the two objects become one */
    json_text_add(text, status, JSON_COMPACT);
    if (!text->failed) {
        text->bytes[seam] = ',';
    }
    json_decref(status);
    json_decref(fresh);
}

void live_wake(struct service *service)
{
    pthread_mutex_lock(&service->live->lock);
    service->live->wakings++;
    pthread_cond_broadcast(&service->live->news);
    pthread_mutex_unlock(&service->live->lock);
}

enum live_state live_await(struct service *service, const char *id, struct live_cursor *cursor,
                           double seconds, struct buffer *pieces, struct fault *fault)
{
    struct live *live = service->live;
    double deadline = clock_steady() + seconds;
    pthread_mutex_lock(&live->lock);
    const struct open_scan *scan;
    while ((scan = open_scan_find(live, id)) && scan->pieces.length == cursor->bytes &&
           !scan->stall.kind && live->wakings == cursor->wakings && clock_steady() < deadline) {
        clock_wait(&live->news, &live->lock, deadline);
    }
    cursor->wakings = live->wakings;
    enum live_state state = !scan ? LIVE_CLOSED : scan->stall.kind ? LIVE_STALLED : LIVE_OPEN;
    if (state == LIVE_STALLED) {
        *fault = scan->stall;
    } else if (scan && scan->pieces.length > cursor->bytes) {
        buffer_add(pieces, scan->pieces.bytes + cursor->bytes, scan->pieces.length - cursor->bytes);
        cursor->bytes = scan->pieces.length;
    }
    pthread_mutex_unlock(&live->lock);
    return state;
}

bool live_has_news(struct service *service, const char *id, const struct live_cursor *cursor)
{
    pthread_mutex_lock(&service->live->lock);
    const struct open_scan *scan = open_scan_find(service->live, id);
    bool news = !scan || scan->closing || scan->pieces.length != cursor->bytes;
    pthread_mutex_unlock(&service->live->lock);
    return news;
}
