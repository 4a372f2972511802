/* A quick blur that is nearly Gaussian, at the same cost for any width. Safe from any thread. */
#ifndef RIPGD_SOLVER_ALIGN_BLUR_H
#define RIPGD_SOLVER_ALIGN_BLUR_H

#include <stddef.h>

/* It borrows its values. */
struct picture {
    float *values; /* (rows, columns) */
    size_t rows, columns;
};

/* In place, by these standard deviations in pixels; 0 is none. The edges repeat. */
void picture_blur(const struct picture *picture, double across, double down);

/* The differences along the rows and along the columns, per pixel. One-sided at the edges. */
void picture_slopes(const struct picture *picture, float *across, float *down);

#endif
