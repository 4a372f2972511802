/* Applies a projector to images, with a team of threads. An applier belongs to the team's leader.
 */
#ifndef RIPGD_SOLVER_OPERATOR_APPLIER_H
#define RIPGD_SOLVER_OPERATOR_APPLIER_H

#include "solver/operator/traversal.h"

struct applier;

/* Borrows the projector and the team. NULL if the arena fails. */
struct applier *applier_create(const struct projector *projector, struct thread_team *team,
                               struct arena *arena);

/* Queues an update, after running the one before. If the next call projects the target in one view,
 * the two are fused into one pass over the image. Every other call finishes all updates first;
 * until then the caller leaves their images alone, even to read, and the other arrays until they
 * have run. A correction needs projector_takes_views. */
void applier_queue(struct applier *applier, const struct update *update);
void applier_finish(struct applier *applier);

/* Products with consecutive rays, for any projector. They return early if the team is interrupted.
 */

/* values = A image */
void applier_project(struct applier *applier, struct range rays, enum entries entries,
                     const float *image, float *values);
/* image += weights · Aᵀ values. `weights` may be NULL. */
void applier_backproject(struct applier *applier, struct range rays, enum entries entries,
                         const float *values, const float *weights, float *image);

/* out = A_view (weights · A_viewᵀ values). For a volume. */
void applier_round_trip(struct applier *applier, size_t view, const float *values,
                        const float *weights, float *out);

/* The first `bands` diagonals of each view's A T² Aᵀ, as (views, bands, view_rays). Beyond the
 * main one it needs line methods. `weights` is T², or NULL. */
void applier_gram(struct applier *applier, const float *weights, size_t bands, float *gram);

#endif
