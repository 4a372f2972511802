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
        free(spec->poses);
        free(spec->shifts);
        free(spec);
    }
}

struct geometry spec_detector(const struct spec *spec)
{
    const struct stated_geometry *stated = &spec->request.geometry;
    const double degree = M_PI / 180;
    bool has_row = HAS(&spec->request, geometry.center_row) && !isnan(stated->center_row);
    struct geometry geometry = {
        .beam = spec->beam,
        .center = stated->center,
        .center_row = has_row ? stated->center_row : ((double)spec->shape.rows - 1) / 2,
        .detector_pixel = stated->detector_pixel,
        .detector_row_pixel = stated->detector_row_pixel,
        .source_to_axis = stated->source_to_axis,
        .source_to_detector = stated->source_to_detector,
        .path = {.tilt = degree * stated->axis_tilt,
                 .roll = isnan(stated->detector_roll) ? 0 : degree * stated->detector_roll,
                 .feed = stated->feed,
                 .level_angle = spec->level_angle,
                 .shifts = spec->still ? NULL : spec->shifts},
    };
    if (spec->poses) {
        geometry = spec->fitted;
        geometry.beam = spec->beam;
    }
    geometry.model = stated->model;
    geometry.grid_size = stated->grid_size;
    geometry.grid_pixel = stated->grid_pixel;
    return geometry;
}

void spec_reverse(struct spec *spec, double *angles)
{
    for (size_t view = 0; view < spec->views; view++) {
        angles[view] = -spec->angles[view];
    }
    spec->angles = angles;
    spec->level_angle = -spec->level_angle;
}

void spec_take_shifts(struct spec *spec, double *shifts)
{
    struct geometry detector = spec_detector(spec);
    bool any = false;
    for (size_t i = 0; i < 2 * spec->views; i++) {
        shifts[i] = spec->request.geometry.shifts.values[2 * spec_file_view(spec, i / 2) + i % 2] *
                    detector.detector_pixel * (i % 2 ? geometry_aspect(&detector) : 1);
        any = any || shifts[i] != 0;
    }
    spec->shifts = shifts;
    spec->still = !any;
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
