/* Simulated scans of the modified Shepp-Logan phantom, with their true image. A parallel beam makes
 * half a turn. A point source makes a full one, two grid widths from the axis, and magnifies twice.
 * So does a tilted axis, and a helix makes three. */
#ifndef RIPGD_SOLVER_PHANTOM_PHANTOM_H
#define RIPGD_SOLVER_PHANTOM_PHANTOM_H

#include <stdint.h>

#include "solver/base/fault.h"
#include "solver/geometry/geometry.h"

enum phantom_data {
    PHANTOM_ANALYTIC, /* exact line integrals; the truth is averaged over points in each pixel */
    PHANTOM_PAPER,    /* Andersen and Hansen's: a finer pixel phantom, projected and resampled */
};

/* What its file says of the geometry. */
enum phantom_telling {
    TELL_DESIGN, /* the path as it was meant: without offsets, roll, shifts or the true sense */
    TELL_ALL,
    TELL_VECTORS, /* all, as a pose for each view */
};

struct phantom_request {
    enum phantom_data data;
    enum beam beam;
    size_t size, columns, views, rows;
    double noise; /* ‖e‖/‖b‖ of the Gaussian noise */
    uint64_t seed;
    double detector_pixel; /* in grid pixels, as seen at the axis; 0 means 1 */

    /* Lengths are in the grid's pixels, and angles in degrees. With any of the first four, a
     * parallel beam sees a volume too, and a fan cannot be simulated. */
    double tilt, feed, roll;
    double jitter;     /* the deviation of each view's random shifts, in the detector's pixels */
    double range;      /* of the angles; 0 means the usual */
    size_t slices;     /* of a volume; 0 means as many as the rows see */
    double offsets[2]; /* of the central ray from the detector's middle, in columns and rows */
    bool reversed;     /* the stage turns against its angles */
    enum phantom_telling tells;
};

struct phantom {
    struct geometry geometry; /* the true one, in pixels; its arrays belong to the phantom */
    float *sinogram;          /* (rows, views, columns) */
    float *truth;             /* (truth_slices, size, size) */
    size_t truth_slices;      /* 1 where every row sees the same slice */
};

/* The slices of its true image. */
size_t phantom_slices(const struct phantom_request *request);
bool phantom_is_volume(const struct phantom_request *request);

bool phantom_create(struct phantom *phantom, const struct phantom_request *request,
                    struct fault *fault);
void phantom_destroy(struct phantom *phantom);

#endif
