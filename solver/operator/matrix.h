/* A user's sparse matrix as a projector. */
#ifndef RIPGD_SOLVER_OPERATOR_MATRIX_H
#define RIPGD_SOLVER_OPERATOR_MATRIX_H

#include "solver/operator/projector.h"

/* Fills in all but the bandwidth. */
void matrix_init(struct projector *projector);

#endif
