/* Which way the axis of a tilt series runs in its frames. */
#ifndef RIPGD_STORAGE_READERS_MRC_TILT_AXIS_H
#define RIPGD_STORAGE_READERS_MRC_TILT_AXIS_H

#include "storage/readers/recording.h"

enum { TILT_AXIS_CANDIDATES = 3 };

/* Weighs directions, which are in degrees as geometry.detector_roll has them, on a few of the
 * views. *best becomes the first, unless another fits surely better. *clear is whether it fits
 * surely better than all the others. */
bool tilt_axis_choose(const struct recording *recording, const double *candidates, size_t count,
                      double *best, bool *clear, struct fault *fault);

#endif
