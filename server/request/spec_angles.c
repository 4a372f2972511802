/* The angles of a job: which layer of the geometry gives them, and in which unit. */
#include <string.h>

#include "server/request/fields.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"

static const double degree = M_PI / 180;
/* In degrees. A span outside these suggests the wrong unit. */
static const double least_span = 7, most_span = 3600;
/* Numbers that span more than this are not radians of a scan of up to two turns. */
static const double most_radians = 15;

/* The strongest layer from `weakest` on that has the field, or LAYER_COUNT. */
static size_t layer_with(const json_t *const layers[LAYER_COUNT], size_t weakest, const char *name)
{
    for (size_t layer = LAYER_COUNT; layer-- > weakest;) {
        const json_t *value = json_object_get(layers[layer], name);
        if (value && !json_is_null(value)) {
            return layer;
        }
    }
    return LAYER_COUNT;
}

static bool names_radians(const json_t *unit)
{
    size_t length;
    const struct field *field = field_at("/geometry/angle_unit");
    int index = field_word_index(field, json_string_value(unit));
    return index >= 0 && *field_word(field, index, &length) == 'r';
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

/* The factor to radians of angles that were read from a file, if its numbers are in `unit`. They
 * have been converted to degrees from the `stored` unit. */
static double scale_anew(const json_t *unit, const json_t *stored, const double *angles,
                         size_t views)
{
    if (stored) {
        return (names_radians(stored) ? degree : 1) * (names_radians(unit) ? 1 : degree);
    }
    /* Without that record, the numbers show whether they have been converted already. */
    bool raw = span_of(angles, views) < most_radians || angles_golden(angles, views, 1);
    return names_radians(unit) && raw ? 1 : degree;
}

/* The dataset's doubts about the unit of its angles end when the job settles it. */
static void drop_doubts(const struct spec *spec)
{
    for (size_t i = json_array_size(spec->warnings); i-- > 0;) {
        if (strstr(json_string_value(json_array_get(spec->warnings, i)), "angle_unit")) {
            json_array_remove(spec->warnings, i);
        }
    }
}

/* A cluster's task has the scan and the resolved request, but no uploaded geometry. */
static bool echo_upload(struct spec *spec, const json_t *angles, bool radians, struct fault *fault)
{
    return ((!angles || fields_put(spec->resolved, "/geometry/angles", json_deep_copy(angles))) &&
            fields_put(spec->resolved, "/geometry/angle_unit",
                       json_string(radians ? "radians" : "degrees"))) ||
           FAIL_MEMORY(fault);
}

bool spec_resolve_angles(struct spec *spec, const struct scan *scan,
                         const json_t *const layers[LAYER_COUNT], struct fault *fault)
{
    size_t from = layer_with(layers, FROM_FILE, "angles"), views = spec->shape.views;
    if (from == LAYER_COUNT) {
        return spec->values.geometry.beam == BEAM_MATRIX ||
               FAIL_FIELD(fault, "/geometry/angles",
                          "The scan has no angles. Give geometry.angles, such as {\"start\": 0, "
                          "\"step\": %.6g}, or the id of an uploaded geometry.",
                          180 / (double)views);
    }
    const json_t *given = json_object_get(layers[from], "angles");
    double *angles = spec->angles = memory_array(views, sizeof *angles);
    if (!(angles || FAIL_MEMORY(fault)) || !read_angles(given, views, angles, fault)) {
        return false;
    }
    size_t unit_from = layer_with(layers, from, "angle_unit");
    const json_t *unit =
        unit_from < LAYER_COUNT ? json_object_get(layers[unit_from], "angle_unit") : NULL;
    const json_t *stored =
        from == FROM_FILE ? json_object_get(scan_description(scan), "stored_angle_unit") : NULL;
    double scale = names_radians(unit) ? 1 : degree, span = span_of(angles, views);
    if (unit && !json_is_string(json_object_get(layers[from], "angle_unit"))) {
        scale = scale_anew(unit, stored, angles, views);
    }
    bool ok = true, corrected = from != FROM_FILE || (unit && (stored || scale != degree));
    if (corrected) {
        drop_doubts(spec);
    }
    double degrees = span * scale / degree;
    if (scale < degree && degrees <= least_span) { /* a client that always sends the default */
        scale = degree;
        ok = spec_warn(spec, fault,
                       "geometry.angle_unit is not used: as degrees, the file's angles would span "
                       "only %.3g, so they stay radians. Give geometry.angles to replace them.",
                       degrees);
    } else if ((corrected || unit) && views >= 8 &&
               (degrees <= least_span ||
                (degrees >= most_span && !angles_golden(angles, views, scale)))) {
        ok = spec_warn(
            spec, fault, "The angles span %.4g degrees. If that is wrong, %s.", degrees,
            corrected
                ? "correct geometry.angle_unit"
                : "send the file again with angle_unit: this dataset does not record its unit");
    }
    for (size_t i = 0; i < spec->views; i++) {
        angles[i] = scale * angles[spec->values.views.begin + i * spec->values.view_step];
    }
    return ok && (from == FROM_UPLOAD        ? echo_upload(spec, given, scale == 1, fault)
                  : unit_from == FROM_UPLOAD ? echo_upload(spec, NULL, names_radians(unit), fault)
                                             : true);
}
