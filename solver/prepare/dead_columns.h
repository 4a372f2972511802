/* Detector pixels that are stuck at one value, or that flicker. Part of `rings: auto`. */
#ifndef RIPGD_SOLVER_PREPARE_DEAD_COLUMNS_H
#define RIPGD_SOLVER_PREPARE_DEAD_COLUMNS_H

#include "solver/prepare/step.h"

extern const struct prepare_step dead_columns_step;

#endif
