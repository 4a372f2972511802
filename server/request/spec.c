#include "server/request/spec.h"

#include <stdarg.h>
#include <stdlib.h>

#include "server/request/fields.h"
#include "server/request/request_merge.h"

void spec_destroy(struct spec *spec)
{
    if (spec) {
        job_request_release(&spec->request);
        json_decref(spec->warnings);
        free(spec->angles);
        free(spec);
    }
}

struct geometry spec_detector(const struct spec *spec)
{
    const struct stated_geometry *stated = &spec->request.geometry;
    return (struct geometry){
        .beam = stated->beam,
        .model = stated->model,
        .center = stated->center,
        .center_row = stated->center_row,
        .detector_pixel = stated->detector_pixel,
        .detector_row_pixel = stated->detector_row_pixel,
        .source_to_axis = stated->source_to_axis,
        .source_to_detector = stated->source_to_detector,
        .grid_size = stated->grid_size,
        .grid_pixel = stated->grid_pixel,
    };
}

bool spec_warn(struct spec *spec, struct fault *fault, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *text = json_vsprintf(format, arguments);
    va_end(arguments);
    return json_array_append_new(spec->warnings, text) == 0 || FAIL_MEMORY(fault);
}

bool spec_check_start(const struct spec *spec, size_t start_slices, size_t start_size,
                      struct fault *fault)
{
    size_t size = spec->request.geometry.grid_size;
    size = size == SIZE_AUTO ? start_size : size;
    return (start_slices == spec->slices && start_size == size) ||
           FAIL_MEMBER(
               fault, start_job,
               "The job to start from has %zu slices of %zu pixels a side, and this one %zu "
               "of %zu. Use the same rows and grid.",
               start_slices, start_size, spec->slices, size);
}
