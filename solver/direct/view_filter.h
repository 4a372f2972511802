/* What ramp.h and linear interpolation do to a view, as factors on its spectrum.
 *
 * ramp.h continues a view past each end from its last value, and so needs a long transform. But the
 * response to each continuation has a fixed shape, which is transformed here once. The view itself
 * is then only padded with zeros. */
#ifndef RIPGD_SOLVER_DIRECT_VIEW_FILTER_H
#define RIPGD_SOLVER_DIRECT_VIEW_FILTER_H

#include "solver/base/spectrum.h"
#include "solver/direct/ramp.h"
#include "solver/geometry/geometry.h"

/* Bin k becomes  gain · bin + left · (the first column) + right · (the last column). */
struct view_filter {
    float *gain;
    float *left[2], *right[2]; /* real and imaginary */
};

/* `count` zeroed bins, which the arena owns. */
struct view_filter view_filter_create(size_t count, struct arena *arena);

/* For a parallel beam, and a transform more than twice as long as view_spoke_reach. The filtered
 * view at column u is Re Σ_k bin_k · exp(2πi k u / length), per grid pixel, in the grid's shadow.
 * Overwrites the spectrum's buffers. The arena owns the result, and fills it if it is ready. */
struct view_filter view_filter_design(const struct geometry *geometry, enum window window,
                                      const struct spectrum *spectrum, struct arena *arena);

#endif
