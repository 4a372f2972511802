/* What the tests of fans, cones and stacks share: a lopsided object, a projector's products on it,
 * and the checks that every projector must pass. Any failure ends the test. */
#ifndef RIPGD_TESTS_SUPPORT_BEAM_RIG_H
#define RIPGD_TESTS_SUPPORT_BEAM_RIG_H

#include "solver/method/solver.h"

/* A full turn about a point source 1.5 grids away that magnifies 2.5 times, with a unit grid pixel
 * and an axis off the middle. Its angles are valid until the next call of this or beam_turn. */
struct geometry beam_geometry(enum beam beam, size_t size, size_t slices, size_t views);
void beam_turn(struct geometry *geometry, double first_degrees, double degrees);

/* The object, which fills the same part of any grid: its voxels, and its exact line integrals as
 * (views, rows, columns) with Gaussian noise of this relative norm. The caller frees them. */
float *beam_truth(const struct geometry *geometry);
float *beam_data(const struct geometry *geometry, double noise);

/* A times a plain image that is per unit of length. The caller frees it. */
float *beam_project(const struct geometry *geometry, const float *image);

/* R-IPG1 on views in golden order, with a bound at zero and no regularizer. */
struct settings beam_settings(const struct geometry *geometry, size_t cycles);

/* The result, per unit of length, which the caller frees. `measures` may be NULL. */
float *beam_solve(const struct geometry *geometry, const struct settings *settings,
                  const float *data, size_t threads, struct measures *measures);

/* ‖a − b‖ / ‖b‖ */
double beam_error(const float *a, const float *b, size_t count);

/* At every kernel level: the products and Gram matrix agree with the rays, are adjoint, and the
 * rays of a set share no pixel. */
void beam_check_projector(const struct geometry *geometry);

#endif
