/* A user's sparse matrix as a projector. */
#ifndef RIPGD_SOLVER_PROJECTOR_MATRIX_H
#define RIPGD_SOLVER_PROJECTOR_MATRIX_H

#include "solver/projector/projector.h"

/* Fills in all but the bandwidth. */
void matrix_init(struct projector *projector);

#endif
