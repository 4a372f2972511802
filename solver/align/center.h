/* Finding the axis of rotation from one row's sinogram. */
#ifndef RIPGD_SOLVER_ALIGN_CENTER_H
#define RIPGD_SOLVER_ALIGN_CENTER_H

#include "solver/base/fault.h"
#include "solver/sinogram/sinogram.h"

struct center_estimate {
    double center;      /* the column under the axis; the middle if the data say nothing */
    bool doubtful;      /* then `reason` should reach the user */
    const char *reason; /* a static clause such as "the row shows no object"; else "" */
};

/* The sinogram needs its angles, and is not changed. `focal_length` is 0 for a parallel beam; for a
 * fan, or the middle row of a cone, it is source_to_detector / detector_pixel. Fails only for want
 * of memory. */
bool center_find(const struct sinogram *sinogram, double focal_length,
                 struct center_estimate *estimate, struct fault *fault);

/* The most memory that it takes. */
size_t center_bytes(size_t views, size_t columns, bool point_source);

#endif
