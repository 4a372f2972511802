/* Each view is weighed by its angular interval, continued past the detector, filtered, and read at
 * every pixel. The filtered view is kept wide enough for the whole grid, corners included. */
#include "solver/method/fbp.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"
#include "solver/geometry/angles.h"
#include "solver/projector/sweep.h"

enum { BATCH_VIEWS = 64 };

struct fbp {
    struct team *team;
    size_t columns; /* of the data */
    size_t lead;    /* columns of `wide` before the data's first */
    struct projector wide;
    struct sweeper *sweeper;
    struct spectrum *spectra; /* one a member */
    float *filter, *column_weights, *fade;
    size_t fade_columns;
    double *intervals;
    float *filtered; /* a batch of views */

    const float *data;
    struct range batch;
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
static void design_filter(struct fbp *fbp, enum window window, double scale)
{
    const struct spectrum *spectrum = &fbp->spectra[0];
    for (size_t i = 0; i < spectrum->length; i++) {
        size_t distance = size_min(i, spectrum->length - i);
        double value = distance % 2 ? -1 / pow(M_PI * (double)distance, 2) : 0;
        spectrum->signal[i] = (float)(distance == 0 ? 0.25 : value);
    }
    fftwf_execute(spectrum->forward);
    double length = (double)spectrum->length;
    for (size_t bin = 0; bin < spectrum->bins; bin++) {
        fbp->filter[bin] = (float)(spectrum->values[bin][0] *
                                   window_at(window, (double)bin / length) * scale / length);
    }
    for (size_t i = 0; i < fbp->fade_columns; i++) {
        fbp->fade[i] = (float)pow(cos(M_PI / 2 * (double)(i + 1) / (double)fbp->fade_columns), 2);
    }
}

/* In a half acquisition, rays near the axis are measured twice and the others once. The two shares
 * of a ray add up to 1, and fall smoothly to 0 at the near edge. */
static bool weigh(struct fbp *fbp, const struct geometry *geometry)
{
    bool half = angles_half_acquisition(geometry);
    double far_edge = (double)geometry->columns - 1 - geometry->center;
    double overlap = fmax(fmin(geometry->center, far_edge), 0.5);
    double side = far_edge > geometry->center ? 1 : -1;
    for (size_t column = 0; column < geometry->columns; column++) {
        double place = fmin(1, fmax(-1, side * ((double)column - geometry->center) / overlap));
        fbp->column_weights[column] = half ? (float)(1 + sin(M_PI / 2 * place)) / 2 : 1;
    }
    return angles_intervals(geometry->angles, geometry->views, half ? 2 * M_PI : M_PI,
                            fbp->intervals) >= 0;
}

static bool create_parts(struct fbp *fbp, const struct projector *projector, enum window window,
                         struct fault *fault)
{
    const struct geometry *geometry = &projector->geometry;
    double ratio = geometry->grid_pixel / geometry->detector_pixel;
    double radius = ratio * (M_SQRT1_2 * (double)geometry->grid_size + 1) + 2;
    struct geometry wide = *geometry;
    fbp->columns = geometry->columns;
    fbp->fade_columns = geometry->columns / 2;
    fbp->lead = (size_t)fmax(0, ceil(radius - geometry->center));
    wide.center += (double)fbp->lead;
    wide.columns = size_max(fbp->lead + geometry->columns, (size_t)ceil(wide.center + radius) + 1);
    wide.model = MODEL_INTERPOLATE;
    if (!projector_init(&fbp->wide, &wide, projector->kernels, fault)) {
        return false;
    }
    /* No output may be nearer to an input the other way round the circle. */
    size_t trail = wide.columns - fbp->lead - geometry->columns;
    size_t length = spectrum_good_length(
        2 * (geometry->columns + fbp->fade_columns + size_max(fbp->lead, trail)));
    fbp->spectra = memory_array(team_size(fbp->team), sizeof *fbp->spectra);
    fbp->filter = memory_array(length, sizeof(float));
    fbp->fade = memory_array(fbp->fade_columns, sizeof(float));
    fbp->column_weights = memory_array(geometry->columns, sizeof(float));
    fbp->intervals = memory_array(geometry->views, sizeof(double));
    fbp->filtered = memory_array(size_product(BATCH_VIEWS, wide.columns), sizeof(float));
    bool ok = fbp->spectra && fbp->filter && fbp->fade && fbp->column_weights && fbp->intervals &&
              fbp->filtered && weigh(fbp, geometry);
    for (size_t member = 0; ok && member < team_size(fbp->team); member++) {
        ok = spectrum_create(&fbp->spectra[member], length);
    }
    if (!ok) {
        return FAIL_MEMORY(fault);
    }
    design_filter(fbp, window, ratio);
    fbp->sweeper = sweeper_create(&fbp->wide, fbp->team, fault);
    return fbp->sweeper;
}

struct fbp *fbp_create(const struct projector *projector, enum window window, struct team *team,
                       struct fault *fault)
{
    struct fbp *fbp = memory_array(1, sizeof *fbp);
    if (!fbp) {
        fault_set_memory(fault);
        return NULL;
    }
    fbp->team = team;
    if (!create_parts(fbp, projector, window, fault)) {
        fbp_destroy(fbp);
        return NULL;
    }
    return fbp;
}

void fbp_destroy(struct fbp *fbp)
{
    if (!fbp) {
        return;
    }
    for (size_t member = 0; fbp->spectra && member < team_size(fbp->team); member++) {
        spectrum_destroy(&fbp->spectra[member]);
    }
    sweeper_destroy(fbp->sweeper);
    free(fbp->spectra);
    free(fbp->filter);
    free(fbp->fade);
    free(fbp->column_weights);
    free(fbp->intervals);
    free(fbp->filtered);
    free(fbp);
}

/* An object wider than the detector must not end in a step, which would filter to a bright rim:
 * each edge's last value is continued, and fades out. */
static void continue_edges(const struct fbp *fbp, float *signal, size_t length)
{
    float left = signal[0], right = signal[fbp->columns - 1];
    memset(signal + fbp->columns, 0, (length - fbp->columns) * sizeof *signal);
    for (size_t i = 0; i < fbp->fade_columns; i++) {
        signal[length - 1 - i] = left * fbp->fade[i];
        signal[fbp->columns + i] = right * fbp->fade[i];
    }
}

static void filter_batch(void *context, size_t member)
{
    const struct fbp *fbp = context;
    const struct spectrum *spectrum = &fbp->spectra[member];
    size_t width = fbp->wide.view_rays;
    for (size_t view = fbp->batch.begin + member; view < fbp->batch.end;
         view += team_size(fbp->team)) {
        const float *data = fbp->data + view * fbp->columns;
        for (size_t i = 0; i < fbp->columns; i++) {
            spectrum->signal[i] = data[i] * fbp->column_weights[i] * (float)fbp->intervals[view];
        }
        continue_edges(fbp, spectrum->signal, spectrum->length);
        fftwf_execute(spectrum->forward);
        for (size_t bin = 0; bin < spectrum->bins; bin++) {
            spectrum->values[bin][0] *= fbp->filter[bin];
            spectrum->values[bin][1] *= fbp->filter[bin];
        }
        fftwf_execute(spectrum->backward);
        float *out = fbp->filtered + (view - fbp->batch.begin) * width;
        memcpy(out, spectrum->signal + spectrum->length - fbp->lead, fbp->lead * sizeof *out);
        memcpy(out + fbp->lead, spectrum->signal, (width - fbp->lead) * sizeof *out);
    }
}

void fbp_run(struct fbp *fbp, const float *data, float *image)
{
    size_t views = fbp->wide.geometry.views, width = fbp->wide.view_rays;
    memset(image, 0, fbp->wide.grid.floats * sizeof *image);
    fbp->data = data;
    for (size_t view = 0; view < views && team_proceed(fbp->team); view += BATCH_VIEWS) {
        fbp->batch = (struct range){view, size_min(view + BATCH_VIEWS, views)};
        team_run(fbp->team, filter_batch, fbp);
        sweeper_backproject(fbp->sweeper, (struct range){view * width, fbp->batch.end * width},
                            ENTRIES_PLAIN, fbp->filtered, NULL, image);
    }
}
