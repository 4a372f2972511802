/* A result as a viewer asks for it: the keys of an OME-Zarr, and the histogram. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/resources/resources.h"
#include "solver/base/memory.h"
#include "storage/export/zarr.h"
#include "storage/result/overview.h"

enum { USUAL_BINS = 256, MOST_BINS = 65536 };

static bool is_running(void *service)
{
    return !atomic_load(&((struct service *)service)->stopping);
}

/* For a result that got no overview at its job's end. That takes long, so it is done on a pool that
 * lists and plain pictures do not wait for. */
static bool answer_with_overview(struct request *request, struct fault *fault)
{
    char path[PATH_MAX];
    return queue_result_path(request->queue, request->id, path, fault) &&
           (overview_make(path, is_running, request->service, fault) ||
            (fault->kind != FAULT_DAMAGED && service_check_running(request->service, fault))) &&
           request->route->handle(request, fault);
}

/* Where none can be made, as on a full disk, the answer comes from the result itself. */
static bool should_make_overview(const struct request *request, const struct volume *volume)
{
    return request->pool != POOL_COMPUTE && volume_lacks_overview(volume);
}

bool volumes_zarr(struct request *request, struct fault *fault)
{
    struct volume *volume = resources_open_volume(request, fault);
    struct excerpt excerpt;
    struct buffer body = {0};
    const char *key = request->item;
    bool ok = volume && excerpt_make(&excerpt, volume, &part_whole, fault);
    if (ok && should_make_overview(request, volume) && zarr_is_coarse(&excerpt, key)) {
        request_continue(request, POOL_COMPUTE, answer_with_overview);
    } else if (ok && zarr_read(&excerpt, key, &body, fault)) {
        const char *type = strstr(key, ".z") ? TYPE_JSON : "application/octet-stream";
        ok = reply_buffer(request, MHD_HTTP_OK, type, &body, fault);
    } else {
        buffer_release(&body);
        ok = false;
    }
    volume_close(volume);
    return ok;
}

static bool reply_histogram(struct request *request, struct volume *volume,
                            struct histogram *histogram, struct fault *fault)
{
    struct value_window window;
    if (!volume_histogram(volume, histogram, fault) || !volume_window(volume, &window, fault)) {
        return false;
    }
    struct buffer body = {0};
    buffer_format(&body,
                  "{\"min\":%.17g,\"max\":%.17g,\"below\":%zu,\"above\":%zu,"
                  "\"window\":{\"min\":%.9g,\"max\":%.9g},\"counts\":[",
                  histogram->span.min, histogram->span.max, histogram->below, histogram->above,
                  window.min, window.max);
    for (size_t i = 0; i < histogram->bins; i++) {
        buffer_format(&body, "%s%zu", i ? "," : "", histogram->counts[i]);
    }
    buffer_add_text(&body, "]}\n");
    return reply_buffer(request, MHD_HTTP_OK, TYPE_JSON, &body, fault);
}

bool volumes_histogram(struct request *request, struct fault *fault)
{
    const struct query *query = &request->query;
    struct histogram histogram = {.span = {NAN, NAN}, .bins = USUAL_BINS};
    if (!query_count(query, "bins", 1, MOST_BINS, &histogram.bins, fault) ||
        !query_real(query, "min", &histogram.span.min, fault) ||
        !query_real(query, "max", &histogram.span.max, fault)) {
        return false;
    }
    if (histogram.span.min >= histogram.span.max) {
        return FAIL(fault, FAULT_INVALID, "min must be below max.");
    }
    struct volume *volume = resources_open_volume(request, fault);
    histogram.counts = memory_array(histogram.bins, sizeof *histogram.counts);
    bool ok = volume && (histogram.counts || FAIL_MEMORY(fault)) &&
              (should_make_overview(request, volume)
                   ? request_continue(request, POOL_COMPUTE, answer_with_overview)
                   : reply_histogram(request, volume, &histogram, fault));
    free(histogram.counts);
    volume_close(volume);
    return ok;
}
