/* The geometry of a request: the file's, overridden by an uploaded one, overridden by the request.
 */
#include <stdlib.h>
#include <string.h>

#include "server/job/fields.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

/* The places that a geometry comes from, weakest first; each may be NULL. */
enum { FROM_FILE, FROM_UPLOAD, FROM_REQUEST, LAYER_COUNT };

static bool in_radians(const json_t *geometry)
{
    const char *unit = json_string_value(json_object_get(geometry, "angle_unit"));
    return unit && unit[0] == 'r';
}

static bool read_angles(const json_t *given, size_t views, double *angles, struct fault *fault)
{
    const json_t *step = json_object_get(given, "step");
    if (json_is_object(given) && !json_is_number(step)) {
        return FAIL_FIELD(fault, "/geometry/angles/step",
                          "geometry.angles has no step. Give the angle between two views.");
    }
    if (json_is_array(given) && json_array_size(given) != views) {
        return FAIL_FIELD(fault, "/geometry/angles",
                          "There are %zu angles for the scan's %zu views. Give one for each view, "
                          "or a start and a step.",
                          json_array_size(given), views);
    }
    bool varied = views == 1;
    for (size_t i = 0; i < views; i++) {
        angles[i] = step ? json_number_value(json_object_get(given, "start")) +
                               (double)i * json_number_value(step)
                         : json_number_value(json_array_get(given, i));
        varied |= angles[i] != angles[0];
    }
    return varied ||
           FAIL_FIELD(fault, "/geometry/angles",
                      "All %zu angles are %g. Give the angle of each view.", views, angles[0]);
}

static double span_of(const double *angles, size_t count)
{
    double least = angles[0], most = angles[0];
    for (size_t i = 1; i < count; i++) {
        least = fmin(least, angles[i]);
        most = fmax(most, angles[i]);
    }
    return most - least;
}

static bool resolve_angles(struct spec *spec, const json_t *const layers[LAYER_COUNT],
                           struct fault *fault)
{
    size_t from = LAYER_COUNT, views = spec->shape.views;
    const json_t *given = NULL;
    while (from > 0 && (!given || json_is_null(given))) {
        given = json_object_get(layers[--from], "angles");
    }
    if (!given || json_is_null(given)) {
        return spec->values.geometry.beam == BEAM_MATRIX ||
               FAIL_FIELD(fault, "/geometry/angles",
                          "The scan has no angles. Give geometry.angles, such as {\"start\": 0, "
                          "\"step\": %.6g}, or the id of an uploaded geometry.",
                          180 / (double)views);
    }
    double *angles = spec->angles = memory_array(views, sizeof *angles);
    if (!(angles || FAIL_MEMORY(fault)) || !read_angles(given, views, angles, fault)) {
        return false;
    }
    /* A unit given apart from its angles corrects numbers that were taken for degrees. Angles that
     * were converted from radians span more than any scan in radians does. */
    double span = span_of(angles, views);
    bool radians = in_radians(layers[from]) || (in_radians(layers[FROM_REQUEST]) && span < 15);
    double degrees = radians ? span * 180 / M_PI : span;
    for (size_t i = 0; i < spec->views; i++) {
        double angle = angles[spec->values.views.begin + i * spec->values.view_step];
        angles[i] = radians ? angle : angle * (M_PI / 180);
    }
    return from == FROM_FILE || views < 8 || (degrees > 7 && degrees < 3600) ||
           spec_warn(spec, fault,
                     "The angles span %.4g degrees. If they are in %s, set geometry.angle_unit.",
                     degrees, radians ? "degrees" : "radians");
}

/* A field need not be valid if a stronger layer replaces it. */
static bool check_layer(const json_t *const layers[LAYER_COUNT], size_t layer, struct fault *fault)
{
    json_t *in_force = json_copy((json_t *)layers[layer]), *value;
    const char *name;
    for (size_t stronger = layer + 1; stronger < LAYER_COUNT; stronger++) {
        json_object_foreach((json_t *)layers[stronger], name, value)
        {
            if (!json_is_null(value)) {
                json_object_del(in_force, name);
            }
        }
    }
    bool ok = in_force || FAIL_MEMORY(fault);
    if (ok && !fields_check("/geometry", in_force, fault)) {
        fault_set(fault, FAULT_INVALID, fault->pointer,
                  "In the %s: %s Override it in the job's geometry.",
                  layer == FROM_FILE ? "scan's file" : "uploaded geometry", fault->detail);
        ok = false;
    }
    json_decref(in_force);
    return ok;
}

static double number_in(const json_t *geometry, const char *name)
{
    return json_number_value(json_object_get(geometry, name));
}

/* A layer that gives detector_pixel alone changes the unit or the magnification, so the pixel keeps
 * its shape. */
static bool keep_pixel_shape(json_t *resolved, const json_t *layer)
{
    const json_t *weaker = json_object_get(resolved, "geometry");
    double width = number_in(weaker, "detector_pixel"),
           height = number_in(weaker, "detector_row_pixel");
    double new_width = number_in(layer, "detector_pixel"), new_height = height / width * new_width;
    return !isnormal(new_height) || new_width == width ||
           fields_put(resolved, "/geometry/detector_row_pixel", json_real(new_height));
}

/* The stronger layers' fields replace the weaker ones'. Only a request's own angles are echoed. */
static bool merge_layers(struct spec *spec, const json_t *const layers[LAYER_COUNT],
                         struct fault *fault)
{
    for (size_t i = 0; i < LAYER_COUNT; i++) {
        if (!layers[i]) {
            continue;
        }
        if (i != FROM_REQUEST && !check_layer(layers, i, fault)) {
            return false;
        }
        fields_remove(spec->resolved, "/geometry/angles");
        fields_remove(spec->resolved, "/geometry/angle_unit");
        json_t *wrapped = json_pack("{sO}", "geometry", layers[i]);
        bool ok = wrapped && keep_pixel_shape(spec->resolved, layers[i]) &&
                  fields_merge(spec->resolved, "/geometry", wrapped);
        json_decref(wrapped);
        if (!ok) {
            return FAIL_MEMORY(fault);
        }
        /* Square pixels stay square in a `resolved` whose detector_pixel is edited. */
        if (i == FROM_FILE &&
            number_in(layers[i], "detector_row_pixel") == number_in(layers[i], "detector_pixel")) {
            fields_remove(spec->resolved, "/geometry/detector_row_pixel");
        }
    }
    const json_t *merged = json_object_get(spec->resolved, "geometry");
    return !merged || fields_check("/geometry", merged, fault);
}

bool spec_put_default(struct spec *spec, const char *pointer, json_t *value, struct fault *fault)
{
    if (fields_get(spec->resolved, pointer)) {
        json_decref(value);
        return true;
    }
    if (!fields_put(spec->resolved, pointer, value)) {
        return FAIL_MEMORY(fault);
    }
    fields_read(spec->resolved, pointer, &spec->values);
    return true;
}

static bool resolve_matrix(struct spec *spec, const struct sparse_matrix *matrix,
                           struct fault *fault)
{
    struct values *values = &spec->values;
    if (!matrix) {
        return FAIL_FIELD(fault, "/geometry/beam",
                          "The scan has no system matrix. Store one in /matrix, or name a beam.");
    }
    if (values->bin > 1 || spec->views != spec->shape.views) {
        return FAIL_FIELD(
            fault, values->bin > 1 ? "/prepare/bin" : "/views",
            "A matrix has a row for every ray, so rays cannot be binned or left out.");
    }
    size_t size = (size_t)lround(sqrt((double)matrix->pixels));
    if (!spec_put_default(spec, "/geometry/grid_size", json_integer((json_int_t)size), fault) ||
        !spec_put_default(spec, "/geometry/grid_pixel", json_real(values->geometry.detector_pixel),
                          fault)) {
        return false;
    }
    fields_remove(spec->resolved, "/geometry/center");
    values->geometry.center = 0;
    if (values->geometry.grid_size == SIZE_AUTO) {
        values->geometry.grid_size = size;
    }
    return values->geometry.grid_size == size ||
           FAIL_FIELD(fault, "/geometry/grid_size",
                      "The matrix is for a grid of %zu pixels a side. Leave grid_size out.", size);
}

/* A fan that is taken for a parallel beam gives a wrong image that looks nearly right. */
static bool warn_of_unnamed_beam(struct spec *spec, struct fault *fault)
{
    return fields_get(spec->resolved, "/geometry/beam") ||
           !fields_get(spec->resolved, "/geometry/source_to_axis") ||
           spec_warn(
               spec, fault,
               "The geometry has source_to_axis but no beam, so the beam is taken as parallel "
               "and that distance is not used. Set geometry.beam to \"fan\" or \"cone\" if the "
               "rays diverge.");
}

bool spec_resolve_geometry(struct spec *spec, const json_t *request, const struct scan *scan,
                           const json_t *uploaded, struct fault *fault)
{
    json_t *own = json_object_get(request, "geometry");
    own = json_is_string(own)   ? json_pack("{sO}", "id", own)
          : json_is_object(own) ? json_incref(own)
                                : json_object();
    const json_t *const layers[LAYER_COUNT] = {json_object_get(scan_description(scan), "geometry"),
                                               uploaded, own};
    struct values *values = &spec->values;
    bool ok = (own || FAIL_MEMORY(fault)) && merge_layers(spec, layers, fault) &&
              (!scan_matrix(scan) ||
               spec_put_default(spec, "/geometry/beam", json_string("matrix"), fault)) &&
              warn_of_unnamed_beam(spec, fault) &&
              (fields_add_defaults(spec->resolved, "/geometry") || FAIL_MEMORY(fault));
    if (ok) {
        fields_read(spec->resolved, "/geometry", values);
        text_copy(spec->length_unit, sizeof spec->length_unit,
                  json_string_value(fields_get(spec->resolved, "/geometry/length_unit")));
        ok = resolve_angles(spec, layers, fault) &&
             (values->geometry.beam == BEAM_MATRIX ? resolve_matrix(spec, scan_matrix(scan), fault)
                                                   : spec_resolve_beam(spec, fault));
    }
    json_decref(own);
    return ok;
}
