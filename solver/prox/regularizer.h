/* The regularizers ψ. TV uses forward differences, which are zero past the last row, column and
 * slice; those between slices count if the grid has three dimensions. */
#ifndef RIPGD_SOLVER_PROX_REGULARIZER_H
#define RIPGD_SOLVER_PROX_REGULARIZER_H

#include "solver/geometry/grid.h"

/* A new one needs its word in server/request/fields.c, and its formulas: the value in
 * method/objective.c, the gradient in kernels/body_step.h, the proximal step in denoise.c, and a
 * first guess of its weight in tune/rules.c. Each is a switch, so the compiler names them.
 * That is all for one that treats each pixel alone. One that reads neighbours must also be met
 * wherever REGULARIZER_TV is tested: there borders are fetched, slices coupled and duals kept. */
enum regularizer_kind {
    REGULARIZER_NONE,
    REGULARIZER_TV,       /* Σ ‖D_i x‖ */
    REGULARIZER_TIKHONOV, /* ‖x‖²/2 */
    REGULARIZER_L1,       /* ‖x‖₁ */
};

/* TV's subgradient is Dᵀ(Dx / w), with w = max(τ, ‖D_i x‖) or τ + ‖D_i x‖. */
enum smoothing_rule { SMOOTHING_MAX, SMOOTHING_SUM };

/* The dual variable of TV: a vector at each pixel, as two or three images. */
struct tv_dual {
    float *across, *down, *deep;
};

struct tv_dual tv_dual_create(const struct grid *grid, struct arena *arena);

/* Adds step·Dx, and projects each vector on the ball of the given radius, which is positive. */
void tv_dual_ascend(const struct grid *grid, const float *image, float step, float radius,
                    const struct tv_dual *dual);

/* Σ ‖D_i x‖, and in `paired` Σ dual · Dx. */
double tv_dual_pair(const struct grid *grid, const struct tv_dual *dual, const float *image,
                    double *paired);

/* image += scale · weights · Dᵀ dual. `weights` may be NULL. */
void tv_dual_add_transposed(const struct grid *grid, const struct tv_dual *dual, float scale,
                            const float *weights, float *image);

#endif
