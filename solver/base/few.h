/* A short list of numbers that is copied with its owner. */
#ifndef RIPGD_SOLVER_BASE_FEW_H
#define RIPGD_SOLVER_BASE_FEW_H

#include <stddef.h>

enum { FEW_MOST = 8 };

struct few {
    size_t count; /* in a request also SIZE_MAX, for "auto" */
    double values[FEW_MOST];
};

#endif
