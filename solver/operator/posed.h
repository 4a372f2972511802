/* The traversal of a volume for a beam in any pose. An update takes three passes: the
 * back-projection, the step, and the projection. */
#ifndef RIPGD_SOLVER_OPERATOR_POSED_H
#define RIPGD_SOLVER_OPERATOR_POSED_H

#include "solver/operator/traversal.h"

extern const struct traversal by_sheets;

#endif
