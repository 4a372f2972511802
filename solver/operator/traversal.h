/* The ways to pass over an image, with a team, while applying whole views of a projector.
 *
 * A view's projection is summed in parts that depend on the grid alone, so every result is the
 * same, bit for bit, for any size of team. */
#ifndef RIPGD_SOLVER_OPERATOR_TRAVERSAL_H
#define RIPGD_SOLVER_OPERATOR_TRAVERSAL_H

#include "solver/base/thread_team.h"
#include "solver/operator/projector.h"

/* One pass, which finishes each image line before it moves on:
 *
 *   w = input + T² A_back_viewᵀ correction
 *   z = w − weight · T² ∇ψ(w)
 *   target = P(ρ z + (1 − ρ) anchor)
 *
 * The three images may be the same. In a volume, a NULL target makes it only project w, and
 * then a NULL input is zero. */
struct update {
    const float *input, *anchor;
    float *target;
    const float *weights;    /* T², or NULL */
    const float *correction; /* a value for each ray of back_view, or NULL */
    size_t back_view;
    struct row_step step;
    bool in_circle; /* P also zeroes what is outside the circle, where target must be zero */

    /* For the applier to set: the same pass also makes projection = A_next_view target. */
    float *projection; /* or NULL */
    size_t next_view;
};

enum entries { ENTRIES_PLAIN, ENTRIES_ABSOLUTE, ENTRIES_SQUARED }; /* A, |A| or A∘A */

/* applier.h states the contracts. `state` is what `create` returned. */
struct traversal {
    size_t (*parts)(const struct grid *grid); /* a larger team would have idle members */
    void *(*create)(const struct projector *projector, struct thread_team *team,
                    struct arena *arena);
    void (*update)(void *state, const struct update *update);
    void (*project)(void *state, struct range views, enum entries entries, const float *image,
                    float *values);
    void (*backproject)(void *state, struct range views, enum entries entries, const float *values,
                        const float *weights, float *image);
    void (*gram)(void *state, const float *weights, size_t bands, float *gram);
    bool squares; /* its products take ENTRIES_SQUARED */
    /* Optional. An update may leave its target in a layout that only further updates can read;
     * this restores it. */
    void (*settle)(void *state);
};

#endif
