/* The axis from the slice itself. Over a half turn, a wrong axis smears each point into an arc,
 * which raises the slice's total variation. Unlike the seam this uses every view, so it serves
 * where the seam is noisy; but it is slow, and only refines a position that is nearly known. */
#ifndef RIPGD_SOLVER_ALIGN_SHARPNESS_H
#define RIPGD_SOLVER_ALIGN_SHARPNESS_H

#include "solver/align/moments.h"

/* For a parallel beam. False if memory runs out. */
bool sharpness_locate(const struct rays *rays, struct position guess, struct position *found);

/* Adds to a counting arena the most that it allocates. */
void sharpness_count(size_t views, size_t columns, struct arena *arena);

#endif
