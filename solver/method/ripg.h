/* The incremental methods: Andersen and Hansen's R-IPG1 and R-IPG2, and Bertsekas' IPG2. */
#ifndef RIPGD_SOLVER_METHOD_RIPG_H
#define RIPGD_SOLVER_METHOD_RIPG_H

#include "solver/method/state.h"

void ripg_create(struct solver *solver, struct arena *arena);
void ripg_start(struct solver *solver);
void ripg1_cycle(struct solver *solver);
void ripg2_cycle(struct solver *solver);
void ipg2_cycle(struct solver *solver);

#endif
