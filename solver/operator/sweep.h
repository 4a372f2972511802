/* Passes over an image, shared out among a team. A sweeper belongs to its team's leader.
 *
 * A view's projection is summed in parts that depend on the grid alone, so every result is the
 * same, bit for bit, for any size of team. */
#ifndef RIPGD_SOLVER_OPERATOR_SWEEP_H
#define RIPGD_SOLVER_OPERATOR_SWEEP_H

#include "solver/base/thread_team.h"
#include "solver/operator/projector.h"

/* One pass, which finishes each image line before it moves on:
 *
 *   w = source + T² A_back_viewᵀ correction
 *   z = w − weight · T² ∇ψ(w)
 *   target = P(ρ z + (1 − ρ) anchor)
 *   projection = A_next_view target
 *
 * The three images may be the same. In a volume, a NULL target makes it project w. */
struct sweep {
    const float *source, *anchor;
    float *target;
    const float *weights;    /* T², or NULL */
    const float *correction; /* a value for each ray of back_view, or NULL */
    size_t back_view;
    struct row_step step;
    bool in_circle;    /* P also zeroes what is outside the circle, where target must be zero */
    float *projection; /* or NULL */
    size_t next_view;
};

struct sweeper;

/* The number of those parts: a larger team would have idle members. */
size_t sweeper_parts(const struct grid *grid);

/* Borrows the projector and the team. */
struct sweeper *sweeper_create(const struct projector *projector, struct thread_team *team,
                               struct fault *fault);
void sweeper_destroy(struct sweeper *sweeper); /* NULL is allowed */

/* A correction or a projection needs a projector that sweeps views. */
void sweeper_run(struct sweeper *sweeper, const struct sweep *sweep);

/* Products with a run of rays, for any projector. They return early if the team is interrupted. */
enum entries { ENTRIES_PLAIN, ENTRIES_ABSOLUTE, ENTRIES_SQUARED }; /* A, |A| or A∘A */

/* values = A image */
void sweeper_project(struct sweeper *sweeper, struct range rays, enum entries entries,
                     const float *image, float *values);
/* image += weights · Aᵀ values. `weights` may be NULL. */
void sweeper_backproject(struct sweeper *sweeper, struct range rays, enum entries entries,
                         const float *values, const float *weights, float *image);

/* The first `bands` diagonals of each view's A T² Aᵀ, as (views, bands, view_rays). Beyond the
 * main one it needs line methods. `weights` is T², or NULL. */
void sweeper_gram(struct sweeper *sweeper, const float *weights, size_t bands, float *gram);

#endif
