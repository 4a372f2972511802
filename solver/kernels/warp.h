/* Resampling lines by a perspective map. Two such passes take a plane of voxels to a detector in
 * any pose; see solver/operator/sweep.h. */
#ifndef RIPGD_SOLVER_KERNELS_WARP_H
#define RIPGD_SOLVER_KERNELS_WARP_H

#include <stdbool.h>

#include "solver/kernels/taps.h"

/* A line in memory has zeros just before and after its cells, and this much room after them. */
enum { WARP_SLACK = 3 * GRID_ALIGNMENT };

/* Sample j of line l lies among that line's cells at (t0 + t1·j + t2·l + t3·j·l) over the same of
 * `bottom`, which rises with j. It takes 1 − d of a cell at a distance d below 1. */
struct warp {
    float top[4], bottom[4];
    struct range samples, cells;
    struct upcoming *upcoming; /* some of it is asked for with each line */
    bool squares;              /* the weights are squared */
    bool clamps;               /* beyond the ends, the end's cell repeats */
    bool perspective;          /* a sample is divided by the square of `bottom` */
};

/* Some lines of an array. The first of `lines` starts at `values`. */
struct warp_lines {
    float *values;
    size_t stride;
};

#endif
