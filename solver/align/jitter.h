/* Telling, at little cost, whether the pictures jump from view to view. Safe from any thread. */
#ifndef RIPGD_SOLVER_ALIGN_JITTER_H
#define RIPGD_SOLVER_ALIGN_JITTER_H

#include "solver/base/arena.h"
#include "solver/sinogram/sinogram.h"

/* The size of the jumps along the row, in columns; 0 unless it is sure of them. With `slopes`, the
 * values' change per row, it is that of the jumps across the rows instead. Only counts its memory,
 * unless the arena is ready. */
double jitter_measure(const struct sinogram *sinogram, const float *slopes, struct arena *arena);

#endif
