/* The traversal of a volume, plane by plane, a plane being one image row of every slice. */
#ifndef RIPGD_SOLVER_OPERATOR_PLANES_H
#define RIPGD_SOLVER_OPERATOR_PLANES_H

#include "solver/operator/traversal.h"

extern const struct traversal by_planes;

#endif
