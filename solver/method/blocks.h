/* The incremental methods' part of a plan: the blocks, and how their data steps are solved. */
#ifndef RIPGD_SOLVER_METHOD_BLOCKS_H
#define RIPGD_SOLVER_METHOD_BLOCKS_H

#include "solver/method/plan.h"

void blocks_plan(const struct planner *planner, const struct settings *settings);

#endif
