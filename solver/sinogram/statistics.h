/* Order statistics of finite values. Each function reorders its array, which must not be empty. */
#ifndef RIPGD_SOLVER_SINOGRAM_STATISTICS_H
#define RIPGD_SOLVER_SINOGRAM_STATISTICS_H

#include <stddef.h>

/* The value whose rank is nearest to share·(count − 1). */
float statistics_quantile(float *values, size_t count, double share);

float statistics_median(float *values, size_t count);

/* The deviation of values that scatter about 0, whatever a minority does. It drops their signs. */
float statistics_spread(float *values, size_t count);

/* Each value's median with `reach` on either side. The window stops at the ends rather than shrink.
 * This one leaves its input alone. */
enum { STATISTICS_MOST_REACH = 40 };
void statistics_running_median(const float *values, size_t count, size_t reach, float *medians);

#endif
