/* The stripes that uneven detector pixels leave in a sinogram, and which become rings. */
#ifndef RIPGD_SOLVER_PREPARE_RINGS_H
#define RIPGD_SOLVER_PREPARE_RINGS_H

#include "solver/prepare/step.h"

/* For `rings: auto`: it changes nothing in a row where it is not sure of any stripe. */
extern const struct prepare_step rings_step;

/* `size` is the largest offset that was taken away, or NAN. */
struct finding rings_finding(double size);

#endif
