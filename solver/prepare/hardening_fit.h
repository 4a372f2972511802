/* Finds the polynomial that undoes beam hardening, from the cupping that it leaves in a slice. */
#ifndef RIPGD_SOLVER_PREPARE_HARDENING_FIT_H
#define RIPGD_SOLVER_PREPARE_HARDENING_FIT_H

#include "solver/base/fault.h"
#include "solver/base/few.h"
#include "solver/sinogram/glance.h"

struct hardening_fit {
    bool measured;           /* whether the slice has enough flat parts */
    struct few coefficients; /* none unless it is cupped */
    double loss;             /* the share by which a line integral of the height reads too low */
    double left;             /* the unevenness of the flat parts afterwards, over that before */
};

/* Spoils the glance, which must be complete. `height` is a large line integral of the sinogram.
 * Fails only for want of memory. */
bool hardening_fit(struct glance *glance, const float *sinogram, double height,
                   struct hardening_fit *fit, struct fault *fault);

#endif
