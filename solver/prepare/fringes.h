/* Finds the bright and dark fringes that propagation draws along edges. paganin.h mends them. */
#ifndef RIPGD_SOLVER_PREPARE_FRINGES_H
#define RIPGD_SOLVER_PREPARE_FRINGES_H

#include "solver/prepare/step.h"

extern const struct prepare_step fringes_step;

#endif
