/* Strong stripes of one or two columns, whose size may change from view to view: those that drift,
 * begin or end in the middle of a scan, or come from a pixel that is not linear. */
#ifndef RIPGD_SOLVER_PREPARE_STRIPES_SPIKES_H
#define RIPGD_SOLVER_PREPARE_STRIPES_SPIKES_H

#include "solver/sinogram/view_blocks.h"

/* Mends them in place, and returns the largest offset that it took away, or 0. The blocks are out
 * of date after that. It leaves the `spared` columns, and `wary` leaves all but the plainest. It
 * takes its arrays from the arena, and does nothing if that fails. */
float spikes_mend(const struct sinogram *sinogram, const struct view_blocks *blocks, double center,
                  const bool *spared, bool wary, struct arena *arena);

#endif
