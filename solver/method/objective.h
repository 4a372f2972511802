/* The value of what is minimised. */
#ifndef RIPGD_SOLVER_METHOD_OBJECTIVE_H
#define RIPGD_SOLVER_METHOD_OBJECTIVE_H

#include "solver/method/state.h"

/* ψ, with exact TV. */
double regularizer_value(const struct kernels *kernels, enum regularizer_kind kind,
                         const struct grid *grid, const float *image);

/* Σ g_i + λ ψ at x, whose residual must be in solver->residual. */
double objective_value(const struct solver *solver);

#endif
