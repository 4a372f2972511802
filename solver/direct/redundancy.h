/* A line through a slice may be measured twice, from opposite sides. Filtered back-projection must
 * count it once. */
#ifndef RIPGD_SOLVER_DIRECT_REDUNDANCY_H
#define RIPGD_SOLVER_DIRECT_REDUNDANCY_H

#include "solver/geometry/geometry.h"

/* Fills (views, columns) with each ray's share of its line, times its view's angular interval. It
 * serves full turns, short scans and offset detectors. False if memory runs out. */
bool redundancy_weigh(const struct geometry *geometry, float *weights);

#endif
