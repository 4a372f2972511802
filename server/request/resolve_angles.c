/* The angles of a job: which layer of the geometry gives them, and in which unit. */
#include <stdlib.h>

#include "server/request/resolve_parts.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"

static const double degree = M_PI / 180;
/* In degrees. A span outside these suggests the wrong unit. */
static const double least_span = 7, most_span = 3600;
/* Numbers that span more than this are not radians of a scan of up to two turns. */
static const double most_radians = 15;

static bool is_radians(int unit)
{
    return unit % 2 == 1;
}

/* The views of a live scan that was closed early keep the numbers under which they were sent. */
static bool list_angles(const struct job_request *request, const struct scan *scan, double *angles,
                        struct fault *fault)
{
    const json_t *numbers = json_object_get(scan_description(scan), "view_numbers");
    size_t views = scan_shape(scan).views;
    size_t declared =
        (size_t)json_integer_value(json_object_get(scan_description(scan), "declared_views"));
    const struct stated_geometry *stated = &request->geometry;
    const double *listed = stated->angles.values;
    if (!listed && !HAS(request, geometry.angle_step)) {
        return FAIL_MEMBER(fault, geometry.angle_step,
                           "geometry.angles has no step. Give the angle between two views.");
    }
    if (listed && stated->angles.count != views && stated->angles.count != declared) {
        return FAIL_MEMBER(fault, geometry.angles,
                           "There are %zu angles for the scan's %zu views. Give one for each view, "
                           "or a start and a step.",
                           stated->angles.count, views);
    }
    bool varied = views == 1;
    for (size_t i = 0; i < views; i++) {
        size_t number =
            numbers && !(listed && stated->angles.count == views)
                ? size_min((size_t)json_integer_value(json_array_get(numbers, i)), declared - 1)
                : i;
        angles[i] =
            listed ? listed[number] : stated->angle_start + (double)number * stated->angle_step;
        varied |= angles[i] != angles[0];
    }
    return varied ||
           FAIL_MEMBER(fault, geometry.angles,
                       "All %zu angles are %g. Give the angle of each view.", views, angles[0]);
}

static double least_of(const double *angles, size_t count)
{
    double least = angles[0];
    for (size_t i = 1; i < count; i++) {
        least = fmin(least, angles[i]);
    }
    return least;
}

static double span_of(const double *angles, size_t count)
{
    double least = least_of(angles, count), span = 0;
    for (size_t i = 0; i < count; i++) {
        span = fmax(span, angles[i] - least);
    }
    return span;
}

/* The factor to radians, for angles whose unit a stronger layer names. A file's have already been
 * converted to degrees from its `stored` unit, which is NULL if that was not recorded. */
static double scale_anew(bool radians, const char *stored, const double *angles, size_t views)
{
    if (stored) {
        bool was_radians = is_radians(field_word_index(FIELD_OF(geometry.angle_unit), stored));
        return (was_radians ? degree : 1) * (radians ? 1 : degree);
    }
    /* Without that record, the numbers show whether they have been converted already. */
    bool raw = span_of(angles, views) < most_radians || angles_golden(angles, views, 1);
    return radians && raw ? 1 : degree;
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

/* `resolved` leaves the file's angles to the file. It spells out an upload's, since a cluster's
 * task has the scan and the resolved request, but no uploaded geometry. */
static void settle_echo(struct job_request *request, bool has_unit, double scale)
{
    enum origin from = ORIGIN(request, geometry.angles),
                unit_from = ORIGIN(request, geometry.angle_unit);
    if (from == ORIGIN_UPLOAD) {
        SET(request, geometry.angle_unit, scale == 1);
    } else if (has_unit && unit_from == ORIGIN_UPLOAD) {
        SET(request, geometry.angle_unit, is_radians(request->geometry.angle_unit));
    } else if (!GIVEN(request, geometry.angle_unit)) {
        DROP(request, geometry.angle_unit);
    }
    if (from == ORIGIN_FILE) {
        free(request->geometry.angles.values);
        DROP(request, geometry.angles);
        DROP(request, geometry.angle_start);
        DROP(request, geometry.angle_step);
    }
}

bool resolve_angles(struct spec *spec, const struct scan *scan,
                    const struct job_request layers[LAYER_COUNT], struct fault *fault)
{
    struct job_request *request = &spec->request;
    enum origin from = ORIGIN(request, geometry.angles);
    size_t views = spec->shape.views;
    if (from == ORIGIN_ABSENT) {
        return !spec_beam(spec)->modelled ||
               FAIL_MEMBER(fault, geometry.angles,
                           "The scan has no angles. Give geometry.angles, such as {\"start\": 0, "
                           "\"step\": %.6g}, or the id of an uploaded geometry.",
                           180 / (double)views);
    }
    double *angles = spec->angles = memory_array(views, sizeof *angles);
    if (!(angles || FAIL_MEMORY(fault)) || !list_angles(request, scan, angles, fault)) {
        return false;
    }
    /* A weaker layer's unit was that of its own angles. */
    bool unit = ORIGIN(request, geometry.angle_unit) >= from;
    bool radians = unit && is_radians(request->geometry.angle_unit);
    const char *stored =
        from == ORIGIN_FILE
            ? json_string_value(json_object_get(scan_description(scan), "stored_angle_unit"))
            : NULL;
    double scale = radians ? 1 : degree, span = span_of(angles, views);
    if (unit && !HAS(&layers[from - ORIGIN_FILE], geometry.angle_unit)) {
        scale = scale_anew(radians, stored, angles, views);
    }
    bool ok = true, corrected = from != ORIGIN_FILE || (unit && (stored || scale != degree));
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
               (degrees <= least_span || (degrees >= most_span && request->geometry.feed == 0 &&
                                          !angles_golden(angles, views, scale)))) {
        ok = spec_warn(
            spec, fault, "The angles span %.4g degrees. If that is wrong, %s.", degrees,
            corrected
                ? "correct geometry.angle_unit"
                : "send the file again with angle_unit: this dataset does not record its unit");
    }
    spec->level_angle = scale * (least_of(angles, views) + span / 2);
    for (size_t i = 0; i < spec->views; i++) {
        angles[i] = scale * angles[spec_file_view(spec, i)];
    }
    settle_echo(request, unit, scale);
    return ok;
}
