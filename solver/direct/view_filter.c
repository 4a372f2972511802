#include "solver/direct/view_filter.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/view_spoke.h"

struct view_filter view_filter_create(size_t count, struct arena *arena)
{
    struct view_filter filter = {.gain = arena_array(arena, count, sizeof(float))};
    for (size_t part = 0; part < 2; part++) {
        filter.left[part] = arena_array(arena, count, sizeof(float));
        filter.right[part] = arena_array(arena, count, sizeof(float));
    }
    return filter;
}

struct design {
    const struct geometry *geometry;
    const struct spectrum *spectrum;
    struct ramp_shape shape; /* one period, with the axis in its middle */
    struct ramp *ramp;
    float *response; /* over that period */
    float *kernel;   /* the ramp's, as it repeats with the period */
};

/* The response to a row that is 1 in one column. */
static void respond(const struct ramp *ramp, size_t columns, size_t column, float *response)
{
    float *input = ramp_input(ramp, 0);
    memset(input, 0, columns * sizeof *input);
    input[column] = 1;
    ramp_apply(ramp, 0, response);
}

/* Linear interpolation's transform, the inverse transform's 1/length, and the negative bins. */
static double bin_factor(const struct spectrum *spectrum, size_t bin)
{
    double phase = M_PI * (double)bin / (double)spectrum->length;
    double mirrored = bin > 0 && 2 * bin < spectrum->length ? 2 : 1;
    return mirrored * (bin ? pow(sin(phase) / phase, 2) : 1) / (double)spectrum->length;
}

static void transform(const struct spectrum *spectrum, float *real, float *imaginary)
{
    fftwf_execute(spectrum->forward);
    for (size_t bin = 0; bin < spectrum->bins; bin++) {
        double factor = bin_factor(spectrum, bin);
        real[bin] = (float)(factor * spectrum->values[bin][0]);
        if (imaginary) {
            imaginary[bin] = (float)(factor * spectrum->values[bin][1]);
        }
    }
}

/* `narrow` filters rows of three columns, whose middle one is not continued. */
static void design_gain(const struct design *design, const struct ramp *narrow, float *gain)
{
    size_t period = design->spectrum->length;
    respond(narrow, 3, 1, design->response);
    for (size_t i = 0; i < period; i++) {
        design->kernel[i] = design->response[1 + size_min(i, period - i)];
    }
    memcpy(design->spectrum->signal, design->kernel, period * sizeof(float));
    transform(design->spectrum, gain, NULL);
}

/* What an end's continuation adds. Beyond the shadow and the detector it fades to zero, so that it
 * repeats without a step. */
static void design_end(const struct design *design, size_t column, float *const parts[2])
{
    const struct geometry *geometry = design->geometry;
    size_t period = design->spectrum->length, lead = design->shape.lead;
    double whole = fmax(view_spoke_shadow(geometry), view_spoke_detector(geometry));
    respond(design->ramp, geometry->columns, column, design->response);
    for (size_t i = 0; i < period; i++) {
        double distance = fabs((double)i - (double)lead - geometry->center);
        double faded = fmin(1, fmax(0, (distance - whole) / ((double)period / 2 - whole)));
        size_t place = (i + 2 * period - lead) % period;
        double added = design->response[i] - design->kernel[(place + period - column) % period];
        design->spectrum->signal[place] = (float)(added * (1 + cos(M_PI * faded)) / 2);
    }
    transform(design->spectrum, parts[0], parts[1]);
}

struct view_filter view_filter_design(const struct geometry *geometry, enum window window,
                                      const struct spectrum *spectrum, struct arena *arena)
{
    size_t period = spectrum->length;
    double ratio = geometry->grid_pixel / geometry->detector_pixel;
    struct view_filter filter = view_filter_create(spectrum->bins, arena);
    struct arena scratch = arena_scratch(arena);
    struct design design = {
        .geometry = geometry,
        .spectrum = spectrum,
        .shape = {geometry->columns, (size_t)((double)period / 2 - geometry->center), period},
        .response = arena_array(&scratch, period, sizeof(float)),
        .kernel = arena_array(&scratch, period, sizeof(float)),
    };
    design.ramp = ramp_create(design.shape, window, ratio, 1, &scratch);
    struct ramp *narrow =
        ramp_create((struct ramp_shape){3, 0, period / 2 + 2}, window, ratio, 1, &scratch);
    if (arena_ready(arena)) {
        design_gain(&design, narrow, filter.gain);
        design_end(&design, 0, filter.left);
        design_end(&design, geometry->columns - 1, filter.right);
    }
    arena_release(&scratch);
    return filter;
}
