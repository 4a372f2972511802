#include "server/request/resolve.h"

#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/request/resolve_parts.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/scan/description.h"

/* All but the one about missing angles: a job either brings them, or is refused. */
static bool inherit_warnings(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    const json_t *warnings = json_object_get(scan_description(scan), "warnings");
    bool ok = spec->warnings || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < json_array_size(warnings); i++) {
        const char *text = json_string_value(json_array_get(warnings, i));
        ok = strcmp(text, DESCRIPTION_NO_ANGLES) == 0 || spec_warn(spec, fault, "%s", text);
    }
    return ok;
}

static bool read_layer(struct job_request layers[LAYER_COUNT], enum layer layer, const json_t *json,
                       struct fault *fault)
{
    if (job_request_read_geometry(&layers[layer], json, ORIGIN_FILE + layer, &layers[layer + 1],
                                  LAYER_REQUEST - layer, fault)) {
        return true;
    }
    if (fault->kind == FAULT_INVALID) {
        fault_set(fault, FAULT_INVALID, fault->pointer,
                  "In the %s: %s Override it in the job's geometry.",
                  layer == LAYER_FILE ? "scan's file" : "uploaded geometry", fault->detail);
    }
    return false;
}

/* A layer that gives detector_pixel alone changes the unit or the magnification, so the pixel keeps
 * its shape. */
static bool keep_pixel_shape(struct job_request *request, const struct job_request *layer,
                             struct fault *fault)
{
    struct stated_geometry *weaker = &request->geometry;
    double width = layer->geometry.detector_pixel;
    double height = weaker->detector_row_pixel / weaker->detector_pixel * width;
    if (ORIGIN(request, geometry.detector_pixel) == ORIGIN_DEFAULT || !isnormal(height) ||
        width == weaker->detector_pixel || HAS(layer, geometry.detector_row_pixel)) {
        return true;
    }
    weaker->detector_row_pixel = height;
    const struct field *field = FIELD_OF(geometry.detector_row_pixel);
    return (height >= field->least && height <= field->most) ||
           FAIL_FIELD(fault, field->pointer,
                      "With this detector_pixel the rows would be %g apart. Give "
                      "geometry.detector_row_pixel too.",
                      height);
}

/* The preset's defaults, overridden by each layer in turn. */
static bool merge_layers(struct job_request *request, struct job_request layers[LAYER_COUNT],
                         struct fault *fault)
{
    /* So that square pixels stay square in a `resolved` whose detector_pixel is edited. */
    const struct stated_geometry *file = &layers[LAYER_FILE].geometry;
    if (file->detector_row_pixel == file->detector_pixel) {
        DROP(&layers[LAYER_FILE], geometry.detector_row_pixel);
    }
    bool ok = job_request_read_preset(request, (size_t)layers[LAYER_REQUEST].preset, fault);
    for (enum layer layer = LAYER_FILE; ok && layer < LAYER_COUNT; layer++) {
        ok = keep_pixel_shape(request, &layers[layer], fault) &&
             job_request_overlay(request, &layers[layer], fault);
    }
    if (request->deliver.given) {
        FILL(request, deliver.format, 0);
    }
    return ok;
}

static size_t number_at(const json_t *numbers, size_t view)
{
    return (size_t)json_integer_value(json_array_get(numbers, view));
}

static void thin(struct reals *list, size_t width, const json_t *numbers, size_t declared)
{
    if (list->values && list->count == declared * width) {
        list->count = json_array_size(numbers) * width;
        for (size_t i = 0; i < list->count; i++) {
            list->values[i] =
                list->values[size_min(number_at(numbers, i / width), declared - 1) * width +
                             i % width];
        }
    }
}

/* A request for all the declared views of a live scan suits those that came before its close. */
static void keep_arrived(struct spec *spec, const struct scan *scan)
{
    const json_t *numbers = json_object_get(scan_description(scan), "view_numbers");
    size_t declared =
        (size_t)json_integer_value(json_object_get(scan_description(scan), "declared_views"));
    struct job_request *request = &spec->request;
    if (!numbers || declared <= spec->shape.views) {
        return;
    }
    thin(&request->geometry.shifts, FIELD_OF(geometry.shifts)->width, numbers, declared);
    thin(&request->geometry.vectors, FIELD_OF(geometry.vectors)->width, numbers, declared);
    struct range asked = request->views;
    if (asked.end > spec->shape.views && asked.end <= declared) {
        request->views = (struct range){0, 0};
        for (size_t view = 0; view < spec->shape.views; view++) {
            request->views.begin += number_at(numbers, view) < asked.begin;
            request->views.end += number_at(numbers, view) < asked.end;
        }
    }
}

static bool check_range(const char *name, struct range range, size_t count, struct fault *fault)
{
    char pointer[POINTER_BYTES];
    text_format(pointer, sizeof pointer, "/%s/%s", name, range.begin >= count ? "start" : "stop");
    return (range.end <= count && range.begin < range.end) ||
           FAIL_FIELD(fault, pointer,
                      "%s is from %zu to %zu, but the scan has %zu. Give 0 <= start < stop <= %zu; "
                      "stop is left out of the range.",
                      name, range.begin, range.end, count, count);
}

/* Which of the scan's values are used, and how they are prepared. */
static bool resolve_selection(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    struct job_request *request = &spec->request;
    keep_arrived(spec, scan);
    FILL(request, rows.end, spec->shape.rows);
    FILL(request, views.end, spec->shape.views);
    struct range rows = request->rows, views = request->views;
    FILL(request, preview_row, (rows.begin + rows.end) / 2);
    spec->columns =
        (struct range){request->columns.begin,
                       HAS(request, columns.end) ? request->columns.end : spec->shape.columns};
    if (!check_range("columns", spec->columns, spec->shape.columns, fault) ||
        !check_range("rows", rows, spec->shape.rows, fault) ||
        !check_range("views", views, spec->shape.views, fault)) {
        return false;
    }
    if (request->preview_row < rows.begin || request->preview_row >= rows.end) {
        return FAIL_MEMBER(
            fault, preview_row,
            "preview_row is %zu, which the job does not reconstruct. Give a detector "
            "row from %zu to %zu.",
            request->preview_row, rows.begin, rows.end - 1);
    }
    spec->views = (views.end - views.begin - 1) / request->view_step + 1;
    spec->slices = spec->rows = (rows.end - rows.begin - 1) / spec_row_pitch(spec) + 1;
    spec->preview_slice = spec_data_row(spec, request->preview_row);
    return request->bin <= range_length(spec->columns) ||
           FAIL_MEMBER(fault, bin, "The job has only %zu columns. Bin fewer.",
                       range_length(spec->columns));
}

/* A fan that is taken for a parallel beam gives a wrong image that looks nearly right. */
static bool choose_beam(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    struct job_request *request = &spec->request;
    bool named = ORIGIN(request, geometry.beam) != ORIGIN_DEFAULT;
    if (!named && scan_matrix(scan)) {
        request->geometry.beam = BEAM_MATRIX;
    }
    spec->beam = request->geometry.beam;
    return named || scan_matrix(scan) || !HAS(request, geometry.source_to_axis) ||
           spec_warn(
               spec, fault,
               "The geometry has source_to_axis but no beam, so the beam is taken as parallel "
               "and that distance is not used. Set geometry.beam to \"fan\" or \"cone\" if the "
               "rays diverge.");
}

struct spec *spec_create(const struct job_request *asked, const struct scan *scan,
                         const json_t *uploaded, struct fault *fault)
{
    struct spec *spec = memory_array(1, sizeof *spec);
    if (!spec) {
        fault_set_memory(fault);
        return NULL;
    }
    spec->warnings = json_array();
    spec->shape = scan_shape(scan);
    spec->memory = SIZE_MAX;
    spec->presumed = (struct presumed){NAN, NAN, NAN, NAN};
    struct job_request layers[LAYER_COUNT] = {[LAYER_REQUEST] = *asked};
    bool ok =
        (!HAS(asked, recipe) ||
         FAIL_MEMBER(fault, recipe, "Only a daemon has recipes. Give the recipe's fields.")) &&
        inherit_warnings(spec, scan, fault) && read_layer(layers, LAYER_UPLOAD, uploaded, fault) &&
        read_layer(layers, LAYER_FILE, json_object_get(scan_description(scan), "geometry"),
                   fault) &&
        merge_layers(&spec->request, layers, fault) && resolve_selection(spec, scan, fault) &&
        choose_beam(spec, scan, fault) &&
        (spec->request.geometry.vectors.values
             ? resolve_vectors(spec, fault)
             : resolve_angles(spec, scan, layers, fault) && resolve_path(spec, scan, fault)) &&
        resolve_beam(spec, scan, fault) && resolve_prepare(spec, scan, fault) &&
        resolve_solver(spec, fault) && resolve_clearance(spec, fault) &&
        resolve_poses(spec, fault) && resolve_unused(spec, asked, fault);
    job_request_release(&layers[LAYER_FILE]);
    job_request_release(&layers[LAYER_UPLOAD]);
    if (!ok) {
        spec_destroy(spec);
    }
    return ok ? spec : NULL;
}
