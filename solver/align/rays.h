/* A sinogram as parallel rays at any angle. A fan's ray at the angle γ from the central one belongs
 * to the parallel view θ − γ; its column is left as it is, since mirroring about the axis holds for
 * the columns of a flat detector just as well. */
#ifndef RIPGD_SOLVER_ALIGN_RAYS_H
#define RIPGD_SOLVER_ALIGN_RAYS_H

#include "solver/base/arena.h"
#include "solver/base/range.h"
#include "solver/sinogram/sinogram.h"

struct rays {
    const float *values;
    size_t count, columns;
    struct sinogram_view *views; /* rising from 0, just after the widest gap in the circle */
    double step;                 /* the mean, between distinct angles */
    double *tilts;               /* γ of each column */
};

/* Borrows the values. */
void rays_init(struct rays *rays, const struct sinogram *sinogram, struct arena *arena);

/* Makes them a fan whose central ray meets the column `center`. */
void rays_set_fan(struct rays *rays, double focal_length, double center);

/* Interpolates the parallel view at `angle`, and returns the columns in which it was measured. */
struct range rays_sample(const struct rays *rays, double angle, float *line);

#endif
