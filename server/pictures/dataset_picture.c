#include "server/pictures/dataset_picture.h"

#include <math.h>

#include "server/inputs/inputs.h"
#include "server/inputs/job_inputs.h"
#include "solver/base/memory.h"

bool dataset_picture_plane(struct service *service, const char *dataset, bool by_row, size_t index,
                           struct picture *picture, struct fault *fault)
{
    struct scan *scan = inputs_open_scan(service, dataset, fault);
    if (!scan) {
        return false;
    }
    struct scan_shape shape = scan_shape(scan);
    size_t count = by_row ? shape.rows : shape.views;
    index = index != SIZE_MAX ? index : by_row ? shape.rows / 2 : 0;
    picture->width = shape.columns;
    picture->height = by_row ? shape.views : shape.rows;
    picture->values = memory_array(picture->width * picture->height, sizeof(float));
    bool ok = (index < count || FAIL(fault, FAULT_INVALID, "%s must be from 0 to %zu, not %zu.",
                                     by_row ? "row" : "view", count - 1, index)) &&
              (picture->values || FAIL_MEMORY(fault)) &&
              (by_row ? scan_read_row : scan_read_view)(scan, index, picture->values, fault);
    scan_close(scan);
    return ok;
}

bool dataset_picture_trial_of(struct service *service, json_t *request, struct trial_report *report,
                              struct picture *picture, struct fault *fault)
{
    if (json_is_object(request) &&
        json_object_set_new(request, "solver", json_pack("{ss}", "preset", "fbp")) != 0) {
        return FAIL_MEMORY(fault);
    }
    struct job_inputs inputs;
    char folder[PATH_MAX];
    store_path(&service->store, folder, STORE_TEMPORARY, NULL, NULL);
    if (job_inputs_open(&inputs, service, request, fault) &&
        (!inputs.open || FAIL(fault, FAULT_CONFLICT, INPUT_STILL_OPEN))) {
        picture->values =
            trial_slice(inputs.spec, inputs.scan, folder, &picture->width, report, fault);
        picture->height = picture->width;
    }
    job_inputs_close(&inputs);
    return picture->values != NULL;
}

bool dataset_picture_trial(struct service *service, const char *dataset, const char *geometry,
                           size_t row, double *center, struct picture *picture, struct fault *fault)
{
    json_t *description = inputs_describe(service, INPUT_DATASET, dataset, fault);
    if (!description) {
        return false;
    }
    size_t rows = database_count(json_object_get(description, "shape"), "rows");
    json_decref(description);
    if (row != SIZE_MAX && row >= rows) {
        return FAIL(fault, FAULT_INVALID, "row must be from 0 to %zu.", rows - 1);
    }
    json_t *request =
        json_pack("{ss so* s{ss* so*}}", "dataset", dataset, "preview_row",
                  row == SIZE_MAX ? NULL : json_integer((json_int_t)row), "geometry", "id",
                  geometry, "center", isnan(*center) ? NULL : json_real(*center));
    struct trial_report report = {.center = NAN};
    bool ok = (request || FAIL_MEMORY(fault)) &&
              dataset_picture_trial_of(service, request, &report, picture, fault);
    *center = report.center;
    json_decref(request);
    return ok;
}
