/* Thin stripes that last through the whole scan, however faint or many they are. */
#ifndef RIPGD_SOLVER_PREPARE_STRIPES_THIN_H
#define RIPGD_SOLVER_PREPARE_STRIPES_THIN_H

#include "solver/prepare/stripes/offsets.h"
#include "solver/sinogram/view_blocks.h"

/* The evidence for an offset in each column; it still has to be solved for. Nothing is measured
 * unless the arena is ready. */
struct offsets thin_measure(const struct view_blocks *blocks, double center, struct arena *arena);

/* The largest stripe that the evidence leaves no doubt of, or 0. */
float thin_largest(const struct offsets *offsets, double center);

#endif
