/* A user's sparse matrix as a projector. */
#ifndef RIPGD_SOLVER_OPERATOR_MATRIX_H
#define RIPGD_SOLVER_OPERATOR_MATRIX_H

#include "solver/operator/projector.h"

/* Sets bounds that hold for any matrix. */
void matrix_init(struct projector *projector);

/* Reads the matrix, and tightens them. False if memory runs out. */
bool matrix_measure(struct projector *projector);

#endif
