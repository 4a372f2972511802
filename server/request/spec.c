#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "server/request/fields.h"
#include "server/request/footprint.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/prepare/outliers.h"
#include "solver/prepare/rings.h"
#include "storage/scan/description.h"

enum { USUAL_CYCLES = 20 };

bool spec_check_fields(const json_t *request, struct spec_references *references,
                       struct fault *fault)
{
    if (!fields_check("", request, fault)) {
        return false;
    }
    const json_t *geometry = json_object_get(request, "geometry");
    *references = (struct spec_references){
        .dataset = json_string_value(json_object_get(request, "dataset")),
        .geometry = json_string_value(json_is_object(geometry) ? json_object_get(geometry, "id")
                                                               : geometry),
        .start_job = json_string_value(fields_get(request, "/solver/start/job")),
    };
    return true;
}

bool spec_check_geometry(const json_t *geometry, struct fault *fault)
{
    if (!json_is_object(geometry)) {
        return FAIL(fault, FAULT_INVALID,
                    "A geometry is a JSON object, such as {\"center\": 295.9}.");
    }
    if (json_object_get(geometry, "id")) {
        return FAIL_FIELD(fault, "/id",
                          "A new geometry gets its id from the server. Leave it out.");
    }
    if (!fields_check("/geometry", geometry, fault)) {
        fault_set(fault, fault->kind, fault->pointer + sizeof "/geometry" - 1, "%s", fault->detail);
        return false;
    }
    return true;
}

bool spec_warn(struct spec *spec, struct fault *fault, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *text = json_vsprintf(format, arguments);
    va_end(arguments);
    return json_array_append_new(spec->warnings, text) == 0 || FAIL_MEMORY(fault);
}

static bool resolve_range(struct spec *spec, const char *name, const char *stop_pointer,
                          struct range *range, size_t count, struct fault *fault)
{
    range->end = range->end ? range->end : count;
    if (range->end > count || range->begin >= range->end) {
        return FAIL_FIELD(fault, stop_pointer,
                          "%s is from %zu to %zu, but the scan has %zu. Give 0 <= start < stop <= "
                          "%zu; stop is left out of the range.",
                          name, range->begin, range->end, count, count);
    }
    return fields_put(spec->resolved, stop_pointer, json_integer((json_int_t)range->end)) ||
           FAIL_MEMORY(fault);
}

/* Which of the scan's values are used, and how they are prepared. */
static bool resolve_selection(struct spec *spec, const json_t *request, struct fault *fault)
{
    static const char *const parts[] = {"/dataset", "/name",        "/priority", "/rows",
                                        "/views",   "/preview_row", "/prepare"};
    struct values *values = &spec->values;
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (!fields_merge(spec->resolved, parts[i], request) ||
            !fields_add_defaults(spec->resolved, parts[i])) {
            return FAIL_MEMORY(fault);
        }
    }
    values->preview_row = SIZE_AUTO;
    values->grid_height = NAN;
    fields_read(spec->resolved, "", values);
    if (!resolve_range(spec, "rows", "/rows/stop", &values->rows, spec->shape.rows, fault) ||
        !resolve_range(spec, "views", "/views/stop", &values->views, spec->shape.views, fault)) {
        return false;
    }
    struct range rows = values->rows;
    if (values->preview_row == SIZE_AUTO) {
        values->preview_row = (rows.begin + rows.end) / 2;
    }
    if (values->preview_row < rows.begin || values->preview_row >= rows.end) {
        return FAIL_FIELD(fault, "/preview_row",
                          "preview_row is %zu, which the job does not reconstruct. Give a detector "
                          "row from %zu to %zu.",
                          values->preview_row, rows.begin, rows.end - 1);
    }
    if (values->bin > spec->shape.columns) {
        return FAIL_FIELD(fault, "/prepare/bin", "The scan has only %zu columns. Bin fewer.",
                          spec->shape.columns);
    }
    if (values->ring_width == SIZE_AUTO) {
        values->ring_width = RINGS_DEFAULT_WIDTH;
    }
    if (isnan(values->outlier_threshold)) {
        values->outlier_threshold = OUTLIERS_DEFAULT_THRESHOLD;
    }
    spec->views = (values->views.end - values->views.begin - 1) / values->view_step + 1;
    spec->slices = spec->rows = (rows.end - rows.begin - 1) / values->bin + 1;
    spec->preview_slice = (values->preview_row - rows.begin) / values->bin;
    return fields_put(spec->resolved, "/preview_row",
                      json_integer((json_int_t)values->preview_row)) ||
           FAIL_MEMORY(fault);
}

static bool inherit_warnings(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    const json_t *warnings = json_object_get(scan_description(scan), "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *text = json_string_value(json_array_get(warnings, i));
        if (strcmp(text, DESCRIPTION_NO_ANGLES) != 0 &&
            json_array_append_new(spec->warnings, json_string(text)) != 0) {
            return FAIL_MEMORY(fault);
        }
    }
    return true;
}

struct spec *spec_create(const json_t *request, const struct scan *scan, const json_t *geometry,
                         struct fault *fault)
{
    if (!fields_check("", request, fault)) {
        return NULL;
    }
    struct spec *spec = memory_array(1, sizeof *spec);
    if (!spec) {
        fault_set_memory(fault);
        return NULL;
    }
    spec->resolved = json_object();
    spec->warnings = json_array();
    spec->shape = scan_shape(scan);
    spec->memory = SIZE_MAX;
    if (((spec->resolved && spec->warnings) || FAIL_MEMORY(fault)) &&
        inherit_warnings(spec, scan, fault) && resolve_selection(spec, request, fault) &&
        spec_resolve_geometry(spec, request, scan, geometry, fault) &&
        spec_resolve_solver(spec, request, fault) && spec_check_clearance(spec, fault) &&
        spec_warn_of_unused(spec, request, fault) &&
        (fields_write_decided(spec->resolved, &spec->values) || FAIL_MEMORY(fault))) {
        return spec;
    }
    spec_destroy(spec);
    return NULL;
}

void spec_destroy(struct spec *spec)
{
    if (spec) {
        json_decref(spec->resolved);
        json_decref(spec->warnings);
        free(spec->angles);
        free(spec);
    }
}

struct spec_summary spec_summary(const struct spec *spec, size_t threads)
{
    const struct values *values = &spec->values, widest = footprint_widest(spec, values);
    struct geometry geometry = slab_geometry(spec, values);
    const char *name = json_string_value(json_object_get(spec->resolved, "name"));
    size_t cycles = values->solver.stop.cycles;
    double memory = footprint_bytes(spec, &widest, threads);
    if (slab_coupled(values)) { /* its margins give way to the limit */
        memory = fmax(fmin(memory, (double)spec->memory), footprint_bytes(spec, values, threads));
    }
    return (struct spec_summary){
        .name = name ? name : "",
        .priority = (int)json_integer_value(json_object_get(spec->resolved, "priority")),
        .slices = spec->slices,
        .grid_size = geometry.grid_size - (values->margin == SIZE_AUTO ? 0 : 2 * values->margin),
        .coupled = slab_coupled(values),
        .memory = (size_t)fmin(memory, 0x1p62),
        .work = pow((double)geometry.grid_size, 2) * (double)spec->views *
                (double)(geometry.grid_slices * slab_count(spec, values)) *
                (double)(cycles == SIZE_AUTO ? USUAL_CYCLES : cycles),
    };
}

bool spec_check_start(const struct spec *spec, size_t grid_size, size_t start_slices,
                      size_t start_size, struct fault *fault)
{
    size_t size = grid_size ? grid_size : spec->values.geometry.grid_size;
    size = size == SIZE_AUTO ? start_size : size;
    return (start_slices == spec->slices && start_size == size) ||
           FAIL_FIELD(fault, "/solver/start/job",
                      "The job to start from has %zu slices of %zu pixels a side, and this one %zu "
                      "of %zu. Use the same rows and grid.",
                      start_slices, start_size, spec->slices, size);
}

json_t *spec_resolved(const struct spec *spec)
{
    return json_deep_copy(spec->resolved);
}

json_t *spec_warnings(const struct spec *spec)
{
    return json_deep_copy(spec->warnings);
}
