#include "solver/base/spectrum.h"

#include <limits.h>
#include <pthread.h>
#include <stdlib.h>

#include "solver/base/memory.h"

bool spectrum_create(struct spectrum *spectrum, size_t length)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fftwf_make_planner_thread_safe);
    *spectrum = (struct spectrum){.length = length, .bins = length / 2 + 1};
    spectrum->signal = memory_array(length, sizeof *spectrum->signal);
    spectrum->values = memory_array(spectrum->bins, sizeof *spectrum->values);
    if (!spectrum->signal || !spectrum->values || length > INT_MAX) {
        return false;
    }
    /* Estimated plans are the same in every run, and so are their results. */
    spectrum->forward =
        fftwf_plan_dft_r2c_1d((int)length, spectrum->signal, spectrum->values, FFTW_ESTIMATE);
    spectrum->backward =
        fftwf_plan_dft_c2r_1d((int)length, spectrum->values, spectrum->signal, FFTW_ESTIMATE);
    return spectrum->forward && spectrum->backward;
}

void spectrum_destroy(struct spectrum *spectrum)
{
    if (spectrum->forward) {
        fftwf_destroy_plan(spectrum->forward);
    }
    if (spectrum->backward) {
        fftwf_destroy_plan(spectrum->backward);
    }
    free(spectrum->signal);
    free(spectrum->values);
}

size_t spectrum_good_length(size_t minimum)
{
    size_t power = 8;
    while (power < minimum) {
        power *= 2;
    }
    return power / 8 * 5 >= minimum   ? power / 8 * 5
           : power / 4 * 3 >= minimum ? power / 4 * 3
                                      : power;
}
