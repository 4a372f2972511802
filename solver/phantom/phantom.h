/* Simulated scans of the modified Shepp-Logan phantom, with their true image. A parallel beam makes
 * half a turn. A point source makes a full one, two grid widths from the axis, and magnifies twice.
 * A cone has a slice for each row. */
#ifndef RIPGD_SOLVER_PHANTOM_PHANTOM_H
#define RIPGD_SOLVER_PHANTOM_PHANTOM_H

#include <stdint.h>

#include "solver/base/fault.h"
#include "solver/geometry/geometry.h"

enum phantom_data {
    PHANTOM_ANALYTIC, /* exact line integrals; the truth is averaged over points in each pixel */
    PHANTOM_PAPER,    /* Andersen and Hansen's: a finer pixel phantom, projected and resampled */
};

struct phantom_request {
    enum phantom_data data;
    enum beam beam;
    size_t size, columns, views, rows;
    double noise; /* ‖e‖/‖b‖ of the Gaussian noise */
    uint64_t seed;
    double detector_pixel; /* in grid pixels, as seen at the axis; 0 means 1 */
};

struct phantom {
    struct geometry geometry; /* in pixels; its angles belong to the phantom */
    float *sinogram;          /* (rows, views, columns) */
    float *truth;             /* (truth_slices, size, size) */
    size_t truth_slices;      /* 1 where every row sees the same slice */
};

bool phantom_create(struct phantom *phantom, const struct phantom_request *request,
                    struct fault *fault);
void phantom_destroy(struct phantom *phantom);

#endif
