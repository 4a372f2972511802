/* Steps that touch only the pixels of a few rays. They take x to be feasible, and keep it so. */
#ifndef RIPGD_SOLVER_METHOD_RAY_STEP_H
#define RIPGD_SOLVER_METHOD_RAY_STEP_H

#include "solver/method/data_step.h"

/* x = P(x + ρ T² a q): R-IPG's step for one ray, where h = 0. */
void ray_step_relaxed(struct data_term *term, size_t index);

/* x = argmin over the box of g(u) + ‖T⁻¹(u − from)‖²/2t, on the ray's pixels alone. */
void ray_step_boxed(struct data_term *term, size_t index, const float *from);

/* x = P(x), on the pixels of these rays. */
void ray_step_constrain(struct data_term *term, struct range rays);

#endif
