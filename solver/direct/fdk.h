/* Filtered back-projection for a point source, or for a stack of slices, with the weights of
 * Feldkamp, Davis and Kress. fbp.h is the way in, and states the contracts. */
#ifndef RIPGD_SOLVER_DIRECT_FDK_H
#define RIPGD_SOLVER_DIRECT_FDK_H

#include "solver/base/thread_team.h"
#include "solver/direct/ramp.h"
#include "solver/operator/projector.h"

struct fdk;

struct fdk *fdk_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct arena *arena);
void fdk_run(struct fdk *fdk, const float *data, float *image);

/* Turns a geometry into that of its filtered rows, which reach `radius` columns to either side of
 * the axis at least, and are read by interpolation. */
struct ramp_shape fdk_widen(struct geometry *geometry, double radius);

/* The columns from the axis to the shadow of the grid's corner. */
double fdk_shadow(const struct geometry *geometry);

#endif
