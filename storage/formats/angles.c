#include "storage/formats/angles.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/geometry/angles.h"
#include "storage/formats/units.h"
#include "storage/formats/value.h"

/* A full turn in radians is 6.3; a tenth of a turn in degrees, taken for radians, is 5.7 turns. */
static const double least_plausible = 7;
static const double most_plausible = 5 * 360;

double angles_scale(struct source *source, const char *path, struct fault *fault)
{
    const char *given = source_override(source, "angle_unit");
    if (given) {
        if (units_degrees(given) == 0) {
            fault_set(fault, FAULT_INVALID, "", "angle_unit=%s must be degrees or radians.", given);
        }
        return units_degrees(given);
    }
    char unit[VALUE_TEXT];
    char group[SOURCE_PATH];
    path_parent(group, path);
    if (!value_unit(source, path, unit) && !value_text(source, group, "angle_unit", unit) &&
        !value_text(source, group, "units", unit)) {
        if (strncmp(path, "/geometry/", strlen("/geometry/")) != 0) {
            source_warn(source, "%s states no unit; the angles are taken to be degrees.", path);
        }
        return 1;
    }
    if (units_degrees(unit) == 0) {
        source_warn(source,
                    "The unit \"%s\" of %s is not known; the angles are taken to be degrees. Set "
                    "angle_unit if they are not.",
                    unit, path);
        return 1;
    }
    return units_degrees(unit);
}

double *angles_read(struct source *source, const char *path, size_t *count, double *scale,
                    struct fault *fault)
{
    double *angles = value_vector(source, path, count, fault);
    *scale = angles ? angles_scale(source, path, fault) : 0;
    if (!angles || *scale == 0) {
        free(angles);
        return NULL;
    }
    for (size_t i = 0; i < *count; i++) {
        angles[i] *= *scale;
    }
    return angles;
}

double angles_coverage(const double *angles, size_t count)
{
    double least = angles[0];
    double greatest = angles[0];
    for (size_t i = 1; i < count; i++) {
        least = fmin(least, angles[i]);
        greatest = fmax(greatest, angles[i]);
    }
    return greatest - least;
}

bool angles_check(struct source *source, const double *angles, size_t count, const char *origin,
                  struct fault *fault)
{
    if (count == 0) {
        return REFUSE(fault, "%s holds no angles. Give one a view.", origin);
    }
    for (size_t view = 0; view < count; view++) {
        if (!(fabs(angles[view]) < 1e12)) {
            return REFUSE(fault,
                          "In %s, the angle of view %zu of %zu is %s. Correct it, or name other "
                          "angles with angles_path.",
                          origin, view, count, isnan(angles[view]) ? "NaN" : "out of all range");
        }
    }
    double coverage = angles_coverage(angles, count);
    if (count == 1) {
        return true;
    }
    if (coverage == 0) {
        return REFUSE(fault,
                      "All %zu angles in %s are equal (%g°), so the sample did not turn or its "
                      "angles were not recorded. Name other angles with angles_path, or leave that "
                      "parameter empty and give them with the job.",
                      count, origin, angles[0]);
    }
    if (coverage < least_plausible) {
        source_warn(source,
                    "The angles in %s cover only %.3g°. If they are radians, send the file again "
                    "with angle_unit=radians.",
                    origin, coverage);
    } else if (coverage > most_plausible && !angles_golden(angles, count, M_PI / 180)) {
        source_warn(source,
                    "The angles in %s cover %.0f°, which is %.1f turns. If they are degrees taken "
                    "for radians, send the file again with angle_unit=degrees.",
                    origin, coverage, coverage / 360);
    }
    return true;
}

json_t *angles_to_json(const double *angles, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        if (json_array_append_new(list, json_real(angles[i])) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}
