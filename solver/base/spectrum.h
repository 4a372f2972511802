/* A real Fourier transform of one length, with its buffers. One thread at a time may use it; any
 * thread may make one. */
#ifndef RIPGD_SOLVER_BASE_SPECTRUM_H
#define RIPGD_SOLVER_BASE_SPECTRUM_H

#include <fftw3.h>
#include <stdbool.h>
#include <stddef.h>

struct spectrum {
    size_t length, bins; /* bins = length/2 + 1 */
    float *signal;
    fftwf_complex *values;
    fftwf_plan forward, backward; /* for fftwf_execute; a round trip multiplies by `length` */
};

/* False if memory runs out. Destroy it either way. */
bool spectrum_create(struct spectrum *spectrum, size_t length);
void spectrum_destroy(struct spectrum *spectrum);

/* The least length from `minimum` on that transforms quickly. */
size_t spectrum_good_length(size_t minimum);

#endif
