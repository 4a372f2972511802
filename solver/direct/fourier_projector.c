/* With c = max(|cos θ|, |sin θ|) and s the smaller, a pixel's footprint is a box c pixels wide,
 * convolved with another: of c in the linear model, and of s in the line model. At f cycles a pixel
 * its transform is sinc(c f) · sinc(side · f). A "lobe" runs from one zero of the first to the
 * next.
 */
#include "solver/direct/fourier_projector.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"
#include "solver/direct/view_spoke.h"
#include "solver/operator/beams.h"

enum {
    BUNDLE = 16
}; /* neighbouring views that go outwards together, while their cells are cached */
enum { MOST_LOBES = 16 };
static const double narrowest_side = 1e-6; /* keeps sin(x)/x from 0/0 */

/* A view while its samples are read. */
struct reading {
    size_t samples;
    float scale, scale_at_zero;
    struct wave shift, first_box, second_box;
    float *real, *imaginary; /* the sum of the samples k, k + period, k + 2·period, … */
};

struct workspace {
    struct spectrum view;
    struct reading readings[BUNDLE];
};

struct fourier_projector {
    const struct projector *projector;
    struct half_plane *plane;
    struct thread_team *team;
    size_t period; /* the length of a view's transform */
    struct view_spoke *spokes;
    struct workspace *workspaces;

    size_t first_spoke;
    const float *data;
    float *residual;
};

static double pixel_ratio(const struct geometry *geometry)
{
    return geometry->grid_pixel / geometry->detector_pixel;
}

/* So long that the repeats of the grid's shadow miss the detector, and whole blocks of a wave. */
static size_t period_for(const struct geometry *geometry)
{
    size_t least = size_max(view_spoke_reach(geometry), geometry->columns);
    return WAVE_BLOCK * spectrum_good_length((least + WAVE_BLOCK - 1) / WAVE_BLOCK);
}

bool fourier_projector_pays(const struct projector *projector)
{
    const struct geometry *geometry = &projector->geometry;
    if (beam_kind(geometry->beam)->inverse != INVERSE_PARALLEL || projector->volume ||
        geometry->grid_size < 512 || geometry->views < 128) {
        return false;
    }
    /* A sample costs as much as some 30 pixels of a view, and a lobe has this many. A detector
     * that is far wider than the grid's shadow makes them too many. */
    double samples = (double)period_for(geometry) / fmin(1, pixel_ratio(geometry));
    return 100 * samples < (double)projector->grid.floats;
}

struct fourier_projector *fourier_projector_create(const struct projector *projector,
                                                   struct half_plane *plane,
                                                   struct thread_team *team, struct arena *arena)
{
    struct fourier_projector *fourier = arena_record(arena, 1, sizeof *fourier);
    struct workspace *workspaces = arena_record(arena, thread_team_size(team), sizeof *workspaces);
    if (!fourier || !workspaces) {
        return NULL;
    }
    size_t period = period_for(&projector->geometry);
    *fourier = (struct fourier_projector){
        .projector = projector,
        .plane = plane ? plane : half_plane_create(&projector->grid, team, arena),
        .team = team,
        .period = period,
        .spokes = view_spokes_create(&projector->geometry, period, arena),
        .workspaces = workspaces,
    };
    for (struct workspace *own = workspaces; own < workspaces + thread_team_size(team); own++) {
        spectrum_init(&own->view, period, arena);
        for (size_t i = 0; i < BUNDLE; i++) {
            own->readings[i].real = arena_array(arena, period, sizeof(float));
            own->readings[i].imaginary = arena_array(arena, period, sizeof(float));
        }
    }
    return arena->failed ? NULL : fourier;
}

/* The energy that lies past n lobes falls as 1/(n³ t²), where t = side/c. For t = 1, one lobe
 * leaves out 0.3 % of it. */
static double lobes_for(double t)
{
    return fmin(MOST_LOBES, round(1 / cbrt(t * t)));
}

static void begin_reading(const struct fourier_projector *fourier, const struct view_spoke *spoke,
                          struct reading *reading)
{
    const struct geometry *geometry = &fourier->projector->geometry;
    double cosine = fabs(cos(spoke->direction)), sine = fabs(sin(spoke->direction));
    double c = fmax(cosine, sine);
    double side = geometry->model == MODEL_LINE ? fmax(fmin(cosine, sine), narrowest_side) : c;
    double spacing = pixel_ratio(geometry) / (double)fourier->period; /* in cycles a pixel */
    double first = M_PI * c * spacing, second = M_PI * side * spacing;
    reading->samples = (size_t)ceil(lobes_for(side / c) / (c * spacing));
    /* The footprint's area is the ratio of the pixels, and the inverse transform wants 1/period. */
    reading->scale = (float)(spacing / (first * second));
    reading->scale_at_zero = (float)(spacing / 2); /* it is added to its own conjugate */
    wave_start(&reading->shift, -spoke->turn);
    wave_start(&reading->first_box, first);
    wave_start(&reading->second_box, second);
    memset(reading->real, 0, fourier->period * sizeof(float));
    memset(reading->imaginary, 0, fourier->period * sizeof(float));
}

/* The footprint's transform at the next block of samples, which starts at `first`. */
static void next_transfer(struct reading *reading, size_t first, float transfer[WAVE_BLOCK])
{
    float unused[WAVE_BLOCK], sines[WAVE_BLOCK], scale = reading->scale;
    wave_next(&reading->first_box, unused, transfer);
    wave_next(&reading->second_box, unused, sines);
    float start = (float)first;
    for (int i = 0; i < WAVE_BLOCK; i++) {
        float k = start + (float)i;
        transfer[i] *= scale * sines[i] / (k > 0 ? k * k : 1);
    }
    if (first == 0) {
        transfer[0] = reading->scale_at_zero;
    }
}

static void read_block(const struct fourier_projector *fourier, struct spoke spoke, size_t first,
                       struct reading *reading)
{
    float real[WAVE_BLOCK], imaginary[WAVE_BLOCK];
    float transfer[WAVE_BLOCK], cosines[WAVE_BLOCK], sines[WAVE_BLOCK];
    fourier->projector->kernels->read_spoke(half_plane_cells(fourier->plane), spoke,
                                            (struct range){first, first + WAVE_BLOCK}, real,
                                            imaginary);
    next_transfer(reading, first, transfer);
    wave_next(&reading->shift, cosines, sines);
    float *real_sums = reading->real + first % fourier->period;
    float *imaginary_sums = reading->imaginary + first % fourier->period;
    for (size_t i = 0; i < WAVE_BLOCK; i++) {
        real_sums[i] += transfer[i] * (real[i] * cosines[i] - imaginary[i] * sines[i]);
    }
    for (size_t i = 0; i < WAVE_BLOCK;
         i++) { /* a loop of its own, or the two would not be on vectors */
        imaginary_sums[i] += transfer[i] * (real[i] * sines[i] + imaginary[i] * cosines[i]);
    }
}

/* Adds the negative frequencies, which are the conjugates, and returns to the detector. */
static void end_reading(const struct fourier_projector *fourier, const struct reading *reading,
                        const struct spectrum *spectrum, size_t view)
{
    spectrum->values[0][0] = 2 * reading->real[0];
    spectrum->values[0][1] = 0;
    for (size_t bin = 1; bin < spectrum->bins; bin++) {
        size_t mirror = spectrum->length - bin;
        spectrum->values[bin][0] = reading->real[bin] + reading->real[mirror];
        spectrum->values[bin][1] = reading->imaginary[bin] - reading->imaginary[mirror];
    }
    fftwf_execute(spectrum->backward);
    size_t columns = fourier->projector->view_rays;
    const float *data = fourier->data + view * columns;
    float *residual = fourier->residual + view * columns;
    for (size_t column = 0; column < columns; column++) {
        residual[column] = data[column] - spectrum->signal[column];
    }
}

static void project_bundle(void *context, size_t member)
{
    const struct fourier_projector *fourier = context;
    struct workspace *own = &fourier->workspaces[member];
    size_t views = fourier->projector->geometry.views;
    size_t begin = size_min(fourier->first_spoke + member * BUNDLE, views);
    size_t count = size_min(BUNDLE, views - begin), samples = 0;
    const struct view_spoke *spokes = fourier->spokes + begin;
    for (size_t i = 0; i < count; i++) {
        begin_reading(fourier, &spokes[i], &own->readings[i]);
        samples = size_max(samples, own->readings[i].samples);
    }
    for (size_t first = 0; first < samples; first += WAVE_BLOCK) {
        for (size_t i = 0; i < count; i++) {
            if (first < own->readings[i].samples) {
                read_block(fourier, spokes[i].spoke, first, &own->readings[i]);
            }
        }
    }
    for (size_t i = 0; i < count; i++) {
        end_reading(fourier, &own->readings[i], &own->view, spokes[i].view);
    }
}

void fourier_projector_residual(struct fourier_projector *fourier, const float *image,
                                const float *data, float *residual)
{
    half_plane_from_image(fourier->plane, image);
    fourier->data = data;
    fourier->residual = residual;
    for (fourier->first_spoke = 0; fourier->first_spoke < fourier->projector->geometry.views &&
                                   thread_team_proceed(fourier->team);
         fourier->first_spoke += BUNDLE * thread_team_size(fourier->team)) {
        thread_team_run(fourier->team, project_bundle, fourier);
    }
}
