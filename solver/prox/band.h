/* Symmetric, positive semidefinite band matrices: the Gram matrix G = A_i T² A_iᵀ of a block. */
#ifndef RIPGD_SOLVER_PROX_BAND_H
#define RIPGD_SOLVER_PROX_BAND_H

#include <stddef.h>

/* Entry (i, i + k) is values[i·(width + 1) + k], for k up to `width`; zero past the last column. */
struct band {
    size_t count, width;
    double *values;
};

/* Replaces a positive definite matrix by its LDLᵀ factors. */
void band_factor(const struct band *band);
/* x = G⁻¹ x, from the factors. */
void band_solve(const struct band *factors, double *x);
/* out = G x */
void band_multiply(const struct band *band, const double *x, double *out);

/* Factors and solves in one go: x = G⁻¹ x. `diagonal` is destroyed; above[i] is entry (i, i + 1).
 */
void tridiagonal_solve(size_t count, double *diagonal, const float *above, double *x);

#endif
