/* One view's products with a volume, for a beam in any pose: sweep.h has the mathematics. Planes
 * are copied out as sheets, and shared among the team. It belongs to the team's leader. */
#ifndef RIPGD_SOLVER_OPERATOR_SHEETS_H
#define RIPGD_SOLVER_OPERATOR_SHEETS_H

#include "solver/base/thread_team.h"
#include "solver/operator/projector.h"

struct sheets;

size_t sheets_parts(const struct grid *grid); /* a larger team would have idle members */

/* Borrows the projector and the team. NULL if the arena fails. */
struct sheets *sheets_create(const struct projector *projector, struct thread_team *team,
                             struct arena *arena);

/* values = A image, or (A∘A) image. A NULL image is all ones. */
void sheets_project(struct sheets *sheets, size_t view, bool squares, const float *image,
                    float *values);

/* out = input + weights · gains · Aᵀ values. With MODEL_INTERPOLATE, the detector is read at each
 * voxel instead, and divided by the square of its distance over that of the grid's middle. */
struct sheets_back {
    size_t view;
    bool squares;
    const float *values;
    const float *input;   /* an image, which may be `out`; NULL is zero */
    const float *weights; /* an image, or NULL */
    const float *gains;   /* one for each slice, or NULL */
    float *out;
};
void sheets_backproject(struct sheets *sheets, const struct sheets_back *back);

#endif
