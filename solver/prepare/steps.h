/* The table of the steps of preparation. */
#ifndef RIPGD_SOLVER_PREPARE_STEPS_H
#define RIPGD_SOLVER_PREPARE_STEPS_H

#include "solver/prepare/step.h"

/* Ends with NULL. Steps with the same need are applied in this order. */
extern const struct prepare_step *const prepare_steps[];

/* What the step does to frames, if it is of that kind and is wanted; else NULL. */
const struct frame_step *prepare_frame_step(const struct prepare_step *step,
                                            const struct prepare_scan *scan,
                                            const struct prepare_settings *settings);

#endif
