/* The iteration of admm.h as a method, and as the start of another. */
#ifndef RIPGD_SOLVER_METHOD_FOURIER_H
#define RIPGD_SOLVER_METHOD_FOURIER_H

#include "solver/method/state.h"

void fourier_create(struct solver *solver, struct arena *arena);
void fourier_start(struct solver *solver); /* a step of 0 becomes the one that a start takes */
void fourier_cycle(struct solver *solver);

/* For START_FOURIER: the first takes the memory, and the second leaves the start in x. */
void fourier_prepare_start(struct solver *solver, struct arena *arena);
void fourier_make_start(struct solver *solver);

#endif
