/* Rays that metal has stopped, whose line integrals are only known to be large. */
#ifndef RIPGD_SOLVER_PREPARE_STARVATION_H
#define RIPGD_SOLVER_PREPARE_STARVATION_H

#include "solver/prepare/step.h"

/* Line integrals: from here on a ray may be starved; and no detector counts enough to give more. */
#define STARVATION_DEPTH 3.0F
#define STARVATION_DEEPEST 16.0F

extern const struct prepare_step starvation_step;

#endif
