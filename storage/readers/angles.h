/* The angles of the views: whether they can be right. */
#ifndef RIPGD_STORAGE_READERS_ANGLES_H
#define RIPGD_STORAGE_READERS_ANGLES_H

#include "storage/readers/reading.h"

/* From the least to the greatest. */
double angles_coverage(const double *angles, size_t count);

/* Degrees in one of the user's `angle_unit`; 0 without that parameter. */
bool angles_given_scale(const struct reading *reading, double *scale, struct fault *fault);

/* Refuses angles that are not finite or all equal, and warns of a coverage that suggests the wrong
 * unit. */
bool angles_check(struct reading *reading, const double *angles, size_t count, const char *origin,
                  struct fault *fault);

#endif
