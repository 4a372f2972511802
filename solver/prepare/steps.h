/* The table of the steps of preparation. */
#ifndef RIPGD_SOLVER_PREPARE_STEPS_H
#define RIPGD_SOLVER_PREPARE_STEPS_H

#include "solver/prepare/step.h"

enum { PREPARE_MOST_STEPS = 16 };

/* Ends with NULL. Steps with the same need are applied in this order. */
extern const struct prepare_step *const prepare_steps[PREPARE_MOST_STEPS + 1];

/* Whether any step in such a table that needs whole frames is wanted. */
bool prepare_needs_frames(const struct prepare_step *const *steps,
                          const struct prepare_settings *settings);

#endif
