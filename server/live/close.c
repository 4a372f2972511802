/* Closing a dataset. */
#include "server/live/live.h"
#include "server/live/open_scan.h"
#include "storage/store/record.h"

static void set_closing(struct live *live, struct open_scan *scan, bool closing)
{
    pthread_mutex_lock(&scan->adding);
    pthread_mutex_lock(&live->lock);
    scan->closing = closing;
    pthread_mutex_unlock(&live->lock);
    pthread_mutex_unlock(&scan->adding);
}

/* A close may fail after its record is in place. A restart would then complete it, so frames that
 * were taken meanwhile would be lost. */
static bool is_recorded_open(const struct service *service, const char *id)
{
    char folder[PATH_MAX];
    struct fault ignored;
    store_path(&service->store, folder, STORE_DATASETS, id, NULL);
    json_t *record = record_read(folder, id, &ignored);
    bool open = !record || record_is_open(record);
    json_decref(record);
    return open;
}

static json_t *convert(struct service *service, struct open_scan *scan, struct live_closing how,
                       const json_t *document, struct fault *fault)
{
    json_t *overrides = json_pack("{ss ss* ss*}", "master", PIECES_TERMS_FILE, "kind",
                                  scan->terms.kind, "views", how.views);
    if (!overrides) {
        fault_set_memory(fault);
        return NULL;
    }
    struct new_input input =
        how.whole ? *how.whole : (struct new_input){.overrides = overrides, .file = scan->folder};
    input.kind = INPUT_DATASET;
    input.id = scan->id;
    input.name = database_text(document, "name");
    input.replaces = document;
    set_closing(service->live, scan, true);
    json_t *closed = inputs_ingest(service, input, fault);
    json_decref(overrides);
    if (closed) {
        open_scan_list(service->live, scan, false);
        files_remove(scan->folder);
    } else if (is_recorded_open(service, scan->id)) {
        set_closing(service->live, scan, false);
    }
    return closed;
}

json_t *live_close(struct service *service, const char *id, struct live_closing how,
                   struct fault *fault)
{
    struct open_scan *scan = open_scan_hold(service->live, id);
    if (!scan) {
        return inputs_describe(service, INPUT_DATASET, id, fault);
    }
    pthread_mutex_lock(&scan->closing_lock); /* whoever comes second finds it closed */
    json_t *document = inputs_describe(service, INPUT_DATASET, id, fault);
    json_t *closed = json_object_get(document, "live")
                         ? convert(service, scan, how, document, fault)
                         : json_incref(document);
    pthread_mutex_unlock(&scan->closing_lock);
    json_decref(document);
    open_scan_release(service->live, scan);
    return closed;
}
