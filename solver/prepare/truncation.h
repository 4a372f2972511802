/* A sample that is wider than the detector. */
#ifndef RIPGD_SOLVER_PREPARE_TRUNCATION_H
#define RIPGD_SOLVER_PREPARE_TRUNCATION_H

#include "solver/prepare/step.h"

extern const struct prepare_step truncation_step;

/* The shadow at the detector's ends, over the height: at the one where it is deeper, but not at one
 * that the sample is meant to run off. The row's blocks must be measured, and the axis known. */
double truncation_edge(const struct prepare_row *row);
#define TRUNCATION_LEAST_EDGE 0.1 /* from here on, the grid's margins do not make up for it */

#endif
