/* The step that a block's data term asks for, at the solver's present t. */
#ifndef RIPGD_SOLVER_METHOD_DATA_STEP_H
#define RIPGD_SOLVER_METHOD_DATA_STEP_H

#include "solver/method/state.h"

/* A block; or, if `sets` is above 1, one of a view's sets of rays (projector_set). */
struct component {
    struct range rays;
    size_t set, sets;
};

/* The work space of these steps. */
struct data_term {
    const struct solver *solver;
    float *projection; /* A_i x */
    float *correction; /* q, where the block's step is T² A_iᵀ q */
    double *band_work;
    float *search[3]; /* images for conjugate gradients */
    struct ray ray;
};

struct data_term data_term_create(const struct solver *solver, struct arena *arena);

/* q for one ray, given a·x and ‖Ta‖². */
double data_ray_correction(const struct solver *solver, size_t index, double product, double norm);

/* q for the component, taken at the image `at`; valid until the next call. Not for
 * BLOCK_ITERATIVE. */
float *data_correction(const struct data_term *term, const struct component *component,
                       const float *at);

/* image += scale · (the component's step, taken at `at`). The two may be the same. */
void data_step(const struct data_term *term, const struct component *component, const float *at,
               float scale, float *image);

#endif
