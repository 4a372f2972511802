/* The step that a block's data term asks for, at the solver's present t. */
#ifndef RIPGD_SOLVER_METHOD_DATA_STEP_H
#define RIPGD_SOLVER_METHOD_DATA_STEP_H

#include "solver/method/state.h"

/* A block; or, if `sets` is above 1, one of a view's sets of rays (projector_set). */
struct component {
    struct range rays;
    size_t set, sets;
};

/* The doubles that solver->band_work must hold. */
size_t data_band_work(const struct plan *plan);

/* q for one ray, given a·x and ‖Ta‖². */
double data_ray_correction(const struct solver *solver, size_t index, double product, double norm);

/* From solver->projection = A_i x, makes solver->correction. Not for BLOCK_ITERATIVE. */
void data_correction(struct solver *solver, const struct component *component);

/* image += scale · (the block's step, taken at `at`). The two may be the same. */
void data_step(struct solver *solver, const struct component *component, const float *at,
               float scale, float *image);

/* Σ g_i, from solver->residual. */
double data_value(const struct solver *solver);

#endif
