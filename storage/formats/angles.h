/* The angles of the views: their unit, and whether they can be right. */
#ifndef RIPGD_STORAGE_FORMATS_ANGLES_H
#define RIPGD_STORAGE_FORMATS_ANGLES_H

#include "storage/formats/source.h"

/* Degrees in one unit of the angles at `path`: by the user's angle_unit, else the dataset's
 * attribute, else an angle_unit beside it, else 1. Returns 0 on failure. */
double angles_scale(struct source *source, const char *path, struct fault *fault);

/* The angles at `path` in degrees, which the caller frees. `scale` is set as by angles_scale. */
double *angles_read(struct source *source, const char *path, size_t *count, double *scale,
                    struct fault *fault);

/* From the least to the greatest. */
double angles_coverage(const double *angles, size_t count);

/* Refuses angles that are not finite or all equal, and warns of a coverage that suggests the wrong
 * unit. */
bool angles_check(struct source *source, const double *angles, size_t count, const char *origin,
                  struct fault *fault);

/* NULL if memory runs out. */
json_t *angles_to_json(const double *angles, size_t count);

#endif
