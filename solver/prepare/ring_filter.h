/* The plain filter for stripes, `rings: WIDTH`. It treats every column, whether it is sound or not.
 */
#ifndef RIPGD_SOLVER_PREPARE_RING_FILTER_H
#define RIPGD_SOLVER_PREPARE_RING_FILTER_H

#include "solver/prepare/step.h"

extern const struct prepare_step ring_filter_step;

enum { RINGS_DEFAULT_WIDTH = 21, RINGS_MIN_WIDTH = 5, RINGS_MAX_WIDTH = 255 };

/* Works in place, and needs no angles. Stripes narrower than about a third of `width` columns go;
 * so do equally thin features of the object that are concentric with the axis. An even width counts
 * as the next odd one. Fails only for want of memory. */
bool rings_remove(const struct sinogram *sinogram, size_t width, struct fault *fault);

#endif
