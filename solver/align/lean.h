/* Finding an axis that leans on the detector. Two sums of frames are mirror images about it: those
 * of opposite views in a parallel beam, and in any beam the mean of a full turn with itself. */
#ifndef RIPGD_SOLVER_ALIGN_LEAN_H
#define RIPGD_SOLVER_ALIGN_LEAN_H

#include "solver/base/arena.h"
#include "solver/geometry/geometry.h"

/* Each view's weight in the two sums, (views, 2); most are 0. Returns the angle in radians over
 * which frames are interpolated, or −1 if the scan has no such sums or memory runs out. */
double lean_weigh_views(const struct geometry *geometry, float *weights);

struct lean {
    double center, roll; /* the column under the axis in center_row; and radians */
    double roll_error;   /* its standard error; infinite if the sums are no mirror images */
};

struct lean_request {
    /* Of the sums, which may be binned. Its centre and roll are where the search starts. */
    struct geometry detector;
    const float *sums[2]; /* (rows, columns) */
    double gap;           /* from lean_weigh_views */
    bool cone, roll_is_known;
};

/* Only counts its memory, unless the arena is ready. */
struct lean lean_find(const struct lean_request *request, struct arena *arena);

#endif
