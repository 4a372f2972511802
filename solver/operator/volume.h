/* A volume in a cone beam, or a stack of slices in a parallel or fan beam that are solved together.
 *
 * A voxel weighs as its pixel does in the fan (fan_view.h), times a linear interpolation between
 * slices at the height where the ray passes it. In a stack, row i meets slice i alone. */
#ifndef RIPGD_SOLVER_OPERATOR_VOLUME_H
#define RIPGD_SOLVER_OPERATOR_VOLUME_H

#include "solver/operator/projector.h"

void volume_init(struct projector *projector);

struct heights volume_heights(const struct projector *projector);

/* The slope of a row's rays against the plane of the orbit, in the sense of fan_scale. */
double volume_row_slope(const struct geometry *geometry, size_t row);

#endif
