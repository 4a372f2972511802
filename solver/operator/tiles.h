/* Products of a volume with many views. A tile of voxel columns is turned once, so that the lanes
 * run along the axis, and stays in the cache for a whole batch of views. It belongs to the team's
 * leader, and gives the same bits for any size of team. */
#ifndef RIPGD_SOLVER_OPERATOR_TILES_H
#define RIPGD_SOLVER_OPERATOR_TILES_H

#include "solver/base/thread_team.h"
#include "solver/operator/detectors.h"

struct tiles;

/* The views that a back-projection takes in one pass over the volume. */
size_t tiles_batch(const struct projector *projector);

/* The least count of detectors that it needs. */
size_t tiles_detectors(const struct projector *projector, size_t members);

/* Borrows the detectors and the team. NULL if the arena fails. */
struct tiles *tiles_create(const struct detectors *detectors, struct thread_team *team,
                           struct arena *arena);

/* As in applier.h, with A∘A if `squared`. A NULL image is all ones. */
void tiles_project(const struct tiles *tiles, struct range views, bool squared, const float *image,
                   float *values);
void tiles_backproject(const struct tiles *tiles, struct range views, bool squared,
                       const float *values, const float *weights, float *image);

#endif
