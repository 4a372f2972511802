/* Removal of single values that are far off, such as the zingers of stray X-rays. */
#ifndef RIPGD_SOLVER_PREPARE_OUTLIERS_H
#define RIPGD_SOLVER_PREPARE_OUTLIERS_H

#include "solver/prepare/step.h"

extern const struct prepare_step outliers_step;

#define OUTLIERS_DEFAULT_THRESHOLD 6.0

/* Works in place. A value is replaced by the median of its neighbours in column and angle if it is
 * further from it than `threshold` times their spread (or the noise, where that is greater), and is
 * counted in `replaced`. Fails only for want of memory. */
bool outliers_remove(const struct sinogram *sinogram, double threshold, size_t *replaced,
                     struct fault *fault);

#endif
