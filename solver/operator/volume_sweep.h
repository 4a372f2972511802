/* What a sweeper does for a volume. sweep.h states the contracts. */
#ifndef RIPGD_SOLVER_OPERATOR_VOLUME_SWEEP_H
#define RIPGD_SOLVER_OPERATOR_VOLUME_SWEEP_H

#include "solver/operator/sweep.h"

struct volume_sweeper;

size_t volume_sweeper_parts(const struct grid *grid);

/* Borrows the projector and the team. NULL if memory runs out. */
struct volume_sweeper *volume_sweeper_create(const struct projector *projector,
                                             struct thread_team *team);
void volume_sweeper_destroy(struct volume_sweeper *sweeper); /* NULL is allowed */

void volume_sweep(struct volume_sweeper *sweeper, const struct sweep *sweep);

/* Products with whole views. A NULL image is all ones. */
void volume_project(struct volume_sweeper *sweeper, struct range views, enum entries entries,
                    const float *image, float *values);
void volume_backproject(struct volume_sweeper *sweeper, struct range views, enum entries entries,
                        const float *values, const float *weights, float *image);

#endif
