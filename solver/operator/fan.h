/* One slice in a fan beam with a flat detector. */
#ifndef RIPGD_SOLVER_OPERATOR_FAN_H
#define RIPGD_SOLVER_OPERATOR_FAN_H

#include "solver/operator/projector.h"

void fan_init(struct projector *projector);

#endif
