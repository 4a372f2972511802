/* The geometry of a request: the file's, overridden by an uploaded one, overridden by the request.
 */
#include "server/request/fields.h"
#include "solver/base/text.h"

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

/* The stronger layers' fields replace the weaker ones'. Angles are left to spec_resolve_angles. */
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
        ok = spec_resolve_angles(spec, scan, layers, fault) &&
             (values->geometry.beam == BEAM_MATRIX ? resolve_matrix(spec, scan_matrix(scan), fault)
                                                   : spec_resolve_beam(spec, fault));
    }
    json_decref(own);
    return ok;
}
