/* The regularizers ψ. TV uses forward differences, which are zero past the last row, column and
 * slice; those between slices count if the grid has three dimensions. */
#ifndef RIPGD_SOLVER_PROX_REGULARIZER_H
#define RIPGD_SOLVER_PROX_REGULARIZER_H

#include <stdbool.h>

#include "solver/geometry/grid.h"

enum regularizer_kind {
    REGULARIZER_NONE,
    REGULARIZER_TV,       /* Σ ‖D_i x‖ */
    REGULARIZER_TIKHONOV, /* ‖x‖²/2 */
    REGULARIZER_L1,       /* ‖x‖₁ */
};

/* TV's subgradient is Dᵀ(Dx / w), with w = max(τ, ‖D_i x‖) or τ + ‖D_i x‖. */
enum smoothing_rule { SMOOTHING_MAX, SMOOTHING_SUM };

struct kernels;

double regularizer_value(const struct kernels *kernels, enum regularizer_kind kind,
                         const struct grid *grid, const float *image);

/* The dual variable of TV: a vector at each pixel, as two or three images. */
struct tv_field {
    float *across, *down, *deep;
};

bool tv_field_create(struct tv_field *field, const struct grid *grid);
void tv_field_destroy(struct tv_field *field);

/* Adds step·Dx, and projects each vector on the ball of the given radius, which is positive. */
void tv_field_ascend(const struct grid *grid, const float *image, float step, float radius,
                     const struct tv_field *field);

/* Σ ‖D_i x‖, and in `paired` Σ field · Dx. */
double tv_field_pair(const struct grid *grid, const struct tv_field *field, const float *image,
                     double *paired);

/* image += scale · weights · Dᵀ field. `weights` may be NULL. */
void tv_field_add_transposed(const struct grid *grid, const struct tv_field *field, float scale,
                             const float *weights, float *image);

#endif
