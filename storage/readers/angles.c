#include "storage/readers/angles.h"

#include <math.h>

#include "solver/geometry/angles.h"
#include "storage/readers/units.h"

/* A full turn in radians is 6.3; a tenth of a turn in degrees, taken for radians, is 5.7 turns. */
static const double least_plausible = 7;
static const double most_plausible = 5 * 360;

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

bool angles_given_scale(const struct reading *reading, double *scale, struct fault *fault)
{
    const char *given = reading_override(reading, "angle_unit");
    *scale = given ? units_degrees(given) : 0;
    return !given || *scale > 0 ||
           FAIL(fault, FAULT_INVALID, "angle_unit=%s must be degrees or radians.", given);
}

bool angles_check(struct reading *reading, const double *angles, size_t count, const char *origin,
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
        reading_warn(reading,
                     "The angles in %s cover only %.3g°. If they are radians, send the file again "
                     "with angle_unit=radians.",
                     origin, coverage);
    } else if (coverage > most_plausible && !angles_golden(angles, count, M_PI / 180)) {
        reading_warn(reading,
                     "The angles in %s cover %.0f°, which is %.1f turns. If they are degrees taken "
                     "for radians, send the file again with angle_unit=degrees.",
                     origin, coverage, coverage / 360);
    }
    return true;
}
