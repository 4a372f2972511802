/* One slice in a fan beam with a flat detector. */
#ifndef RIPGD_SOLVER_PROJECTOR_FAN_H
#define RIPGD_SOLVER_PROJECTOR_FAN_H

#include "solver/projector/projector.h"

void fan_init(struct projector *projector);

#endif
