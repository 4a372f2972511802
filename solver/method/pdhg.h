/* Chambolle and Pock's primal-dual method. */
#ifndef RIPGD_SOLVER_METHOD_PDHG_H
#define RIPGD_SOLVER_METHOD_PDHG_H

#include "solver/method/state.h"

void pdhg_plan(const struct planner *planner, const struct settings *settings);
void pdhg_create(struct solver *solver, struct arena *arena);
void pdhg_start(struct solver *solver);
void pdhg_cycle(struct solver *solver);

#endif
