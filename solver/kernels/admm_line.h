/* What the kernels of solver/method/admm.c work on: one line of its state. */
#ifndef RIPGD_SOLVER_KERNELS_ADMM_LINE_H
#define RIPGD_SOLVER_KERNELS_ADMM_LINE_H

#include <stddef.h>

/* Lines are whole vectors long. `deep` is NULL where slices are not coupled. */
struct admm_line {
    size_t length;
    float *w, *across, *down, *deep;
    float threshold, least; /* z = v · (1 − threshold / max(‖v‖, least)) */
    float relaxation;
};

#endif
