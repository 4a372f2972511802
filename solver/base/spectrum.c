#include "solver/base/spectrum.h"

#include <limits.h>
#include <pthread.h>
#include <stdint.h>

static void destroy_plan(void *plan)
{
    fftwf_destroy_plan(plan);
}

fftwf_plan spectrum_adopt(fftwf_plan plan, struct arena *arena)
{
    return arena_adopt(arena, plan, destroy_plan) ? plan : NULL;
}

void spectrum_init(struct spectrum *spectrum, size_t length, struct arena *arena)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fftwf_make_planner_thread_safe);
    *spectrum = (struct spectrum){.length = length, .bins = length / 2 + 1};
    /* FFTW takes an int, so a longer signal is made to fail for want of memory. */
    spectrum->signal = arena_array(arena, length > INT_MAX ? SIZE_MAX : length, sizeof(float));
    spectrum->values = arena_array(arena, spectrum->bins, sizeof *spectrum->values);
    if (arena_ready(arena)) {
        /* Estimated plans are the same every time, and so are their results. */
        spectrum->forward = spectrum_adopt(
            fftwf_plan_dft_r2c_1d((int)length, spectrum->signal, spectrum->values, FFTW_ESTIMATE),
            arena);
        spectrum->backward = spectrum_adopt(
            fftwf_plan_dft_c2r_1d((int)length, spectrum->values, spectrum->signal, FFTW_ESTIMATE),
            arena);
    }
}

size_t spectrum_power_of_two(size_t minimum)
{
    size_t power = 8;
    while (power < minimum) {
        power *= 2;
    }
    return power;
}

size_t spectrum_good_length(size_t minimum)
{
    size_t power = spectrum_power_of_two(minimum);
    return power / 8 * 5 >= minimum   ? power / 8 * 5
           : power / 4 * 3 >= minimum ? power / 4 * 3
                                      : power;
}
