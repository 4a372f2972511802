/* Exact sinograms of a lopsided object made of discs, with noise and stripes to order. */
#ifndef RIPGD_TESTS_SUPPORT_DISC_SCAN_H
#define RIPGD_TESTS_SUPPORT_DISC_SCAN_H

#include "solver/base/random.h"
#include "solver/sinogram/sinogram.h"

struct disc_scan {
    size_t views, columns;
    double first, coverage; /* degrees; the end is left out */
    double center, radius;  /* in columns */
    double focal_length;    /* in columns, with the detector through the axis; 0 for parallel */
};

/* The views are shuffled. The greatest value is near 2. */
struct sinogram disc_scan_make(struct disc_scan scan, struct random *random);
void disc_scan_free(struct sinogram *sinogram);

/* Normal noise: anew for every value, and once for every column. */
void disc_scan_spoil(struct sinogram *sinogram, double noise, double stripes,
                     struct random *random);

#endif
