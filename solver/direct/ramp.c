#include "solver/direct/ramp.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"

struct ramp {
    struct ramp_shape shape;
    float *filter, *fade;
    size_t fade_columns;
    struct spectrum spectra[];
};

static double window_at(enum window window, double frequency) /* in cycles a column, up to ½ */
{
    double phase = M_PI * frequency;
    switch (window) {
    case WINDOW_SHEPP_LOGAN:
        return phase > 0 ? sin(phase) / phase : 1;
    case WINDOW_COSINE:
        return cos(phase);
    case WINDOW_HAMMING:
        return 0.54 + 0.46 * cos(2 * phase);
    case WINDOW_HANN:
        return 0.5 + 0.5 * cos(2 * phase);
    default:
        return 1;
    }
}

/* The ramp is sampled in space (Ramachandran and Lakshminarayanan), which gets the mean right. */
static void design_filter(struct ramp *ramp, enum window window, double scale)
{
    const struct spectrum *spectrum = &ramp->spectra[0];
    for (size_t i = 0; i < spectrum->length; i++) {
        size_t distance = size_min(i, spectrum->length - i);
        double value = distance % 2 ? -1 / pow(M_PI * (double)distance, 2) : 0;
        spectrum->signal[i] = (float)(distance == 0 ? 0.25 : value);
    }
    fftwf_execute(spectrum->forward);
    double length = (double)spectrum->length;
    for (size_t bin = 0; bin < spectrum->bins; bin++) {
        ramp->filter[bin] = (float)(spectrum->values[bin][0] *
                                    window_at(window, (double)bin / length) * scale / length);
    }
    for (size_t i = 0; i < ramp->fade_columns; i++) {
        ramp->fade[i] = (float)pow(cos(M_PI / 2 * (double)(i + 1) / (double)ramp->fade_columns), 2);
    }
}

struct ramp *ramp_create(struct ramp_shape shape, enum window window, double scale, size_t members,
                         struct arena *arena)
{
    struct ramp *ramp = arena_record(arena, 1, sizeof *ramp + members * sizeof(struct spectrum));
    if (!ramp) {
        return NULL;
    }
    *ramp = (struct ramp){.shape = shape, .fade_columns = shape.columns / 2};
    /* The convolution is circular: so long a transform keeps it from wrapping into the output. */
    size_t trail = shape.width - shape.lead - shape.columns;
    size_t length = spectrum_good_length(
        2 * (shape.columns + ramp->fade_columns + size_max(shape.lead, trail)));
    ramp->filter = arena_array(arena, length, sizeof(float));
    ramp->fade = arena_array(arena, ramp->fade_columns, sizeof(float));
    for (size_t member = 0; member < members; member++) {
        spectrum_init(&ramp->spectra[member], length, arena);
    }
    if (arena_ready(arena)) {
        design_filter(ramp, window, scale);
    }
    return ramp;
}

float *ramp_input(const struct ramp *ramp, size_t member)
{
    return ramp->spectra[member].signal;
}

/* An object wider than the detector must not end in a step, which would filter to a bright rim:
 * each edge's last value is continued, and fades out. */
static void continue_edges(const struct ramp *ramp, float *signal, size_t length)
{
    size_t columns = ramp->shape.columns;
    float left = signal[0], right = signal[columns - 1];
    memset(signal + columns, 0, (length - columns) * sizeof *signal);
    for (size_t i = 0; i < ramp->fade_columns; i++) {
        signal[length - 1 - i] = left * ramp->fade[i];
        signal[columns + i] = right * ramp->fade[i];
    }
}

void ramp_apply(const struct ramp *ramp, size_t member, float *filtered)
{
    const struct spectrum *spectrum = &ramp->spectra[member];
    size_t lead = ramp->shape.lead;
    continue_edges(ramp, spectrum->signal, spectrum->length);
    fftwf_execute(spectrum->forward);
    for (size_t bin = 0; bin < spectrum->bins; bin++) {
        spectrum->values[bin][0] *= ramp->filter[bin];
        spectrum->values[bin][1] *= ramp->filter[bin];
    }
    fftwf_execute(spectrum->backward);
    memcpy(filtered, spectrum->signal + spectrum->length - lead, lead * sizeof *filtered);
    memcpy(filtered + lead, spectrum->signal, (ramp->shape.width - lead) * sizeof *filtered);
}
