/* Closing a dataset. */
#include "server/live/live.h"
#include "server/live/open_scan.h"

static void set_closing(struct live *live, struct open_scan *scan, bool closing)
{
    pthread_mutex_lock(&scan->adding);
    pthread_mutex_lock(&live->lock);
    scan->closing = closing;
    pthread_mutex_unlock(&live->lock);
    pthread_mutex_unlock(&scan->adding);
}

static json_t *convert(struct service *service, struct open_scan *scan,
                       const struct new_input *whole, const json_t *document, struct fault *fault)
{
    json_t *overrides =
        json_pack("{ss ss*}", "master", PIECES_TERMS_FILE, "kind", scan->terms.kind);
    if (!overrides) {
        fault_set_memory(fault);
        return NULL;
    }
    struct new_input input =
        whole ? *whole : (struct new_input){.overrides = overrides, .file = scan->folder};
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
    } else {
        set_closing(service->live, scan, false);
    }
    return closed;
}

json_t *live_close(struct service *service, const char *id, const struct new_input *whole,
                   struct fault *fault)
{
    struct open_scan *scan = open_scan_hold(service->live, id);
    if (!scan) {
        return inputs_describe(service, INPUT_DATASET, id, fault);
    }
    pthread_mutex_lock(&scan->closing_lock); /* whoever comes second finds it closed */
    json_t *document = inputs_describe(service, INPUT_DATASET, id, fault);
    json_t *closed = json_object_get(document, "live")
                         ? convert(service, scan, whole, document, fault)
                         : json_incref(document);
    pthread_mutex_unlock(&scan->closing_lock);
    json_decref(document);
    open_scan_release(service->live, scan);
    return closed;
}
