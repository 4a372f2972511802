/* A beam that has changed since the flat field was taken, so that air does not read zero. */
#ifndef RIPGD_SOLVER_PREPARE_AIR_H
#define RIPGD_SOLVER_PREPARE_AIR_H

#include "solver/prepare/step.h"

extern const struct prepare_step air_step;

#endif
