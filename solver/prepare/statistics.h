/* Order statistics of finite values. Each function reorders its array, which must not be empty. */
#ifndef RIPGD_SOLVER_PREPARE_STATISTICS_H
#define RIPGD_SOLVER_PREPARE_STATISTICS_H

#include <stddef.h>

/* The value whose rank is nearest to share·(count − 1). */
float statistics_quantile(float *values, size_t count, double share);

float statistics_median(float *values, size_t count);

#endif
