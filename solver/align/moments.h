/* The axis from the views' centres of mass, which move as c + a·cos θ + b·sin θ. That holds for any
 * angles, but only if the whole object is always in view, and the air around it reads evenly. */
#ifndef RIPGD_SOLVER_ALIGN_MOMENTS_H
#define RIPGD_SOLVER_ALIGN_MOMENTS_H

#include "solver/align/rays.h"

/* A column, and its standard error; that is infinite if there is no estimate. */
struct position {
    double column, error;
};

/* `line` has room for one view. */
struct position moments_locate(const struct rays *rays, float *line);

#endif
