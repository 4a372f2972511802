/* A real Fourier transform of one length, with its buffers. One thread at a time may use it; any
 * thread may make one. */
#ifndef RIPGD_SOLVER_BASE_SPECTRUM_H
#define RIPGD_SOLVER_BASE_SPECTRUM_H

#include <fftw3.h>

#include "solver/base/arena.h"

struct spectrum {
    size_t length, bins; /* bins = length/2 + 1 */
    float *signal;
    fftwf_complex *values;
    fftwf_plan forward, backward; /* for fftwf_execute; a round trip multiplies by `length` */
};

void spectrum_init(struct spectrum *spectrum, size_t length, struct arena *arena);

/* Makes the arena own another of FFTW's plans, which may be NULL, and returns it. */
fftwf_plan spectrum_adopt(fftwf_plan plan, struct arena *arena);

/* The least power of two from `minimum` on, and from 8. */
size_t spectrum_power_of_two(size_t minimum);

/* The least length from `minimum` on that transforms quickly. */
size_t spectrum_good_length(size_t minimum);

#endif
