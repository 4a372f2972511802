/* Sets of view angles, in radians: unsorted, uneven or repeated. */
#ifndef RIPGD_SOLVER_GEOMETRY_ANGLES_H
#define RIPGD_SOLVER_GEOMETRY_ANGLES_H

#include "solver/geometry/geometry.h"

#include <stdbool.h>

/* The indices of the angles, rising modulo `period`; ties keep their order. */
void angles_sort(const double *angles, size_t count, double period, size_t *indices);

/* The interval that each view stands for, modulo `period`. A gap far wider than the others is a
 * missing wedge, and counts for no view. Returns their sum; or −1 if memory runs out. `intervals`
 * may be NULL. */
double angles_intervals(const double *angles, size_t count, double period, double *intervals);

/* The number of evenly spread directions that would sample a half turn as finely: repeats and
 * opposite views count once, and wide gaps cost much. −1 if memory runs out. */
double angles_directions(const double *angles, size_t count);

/* Whether most views follow the one before by the golden section of a half or a whole turn, which
 * winds up many turns by design. `scale` takes the numbers to radians. */
bool angles_golden(const double *angles, size_t count, double scale);

/* Whether the scan is a full turn with the axis well to one side, to see a wider object. */
bool angles_half_acquisition(const struct geometry *geometry);

#endif
