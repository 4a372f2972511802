/* Samples that are 1/period apart stand for a view that repeats with that period. The ramp's kernel
 * reaches far, so the period is twice the reach. But only the low frequencies reach far: for the
 * high ones, half the period will do, and so every other sample. */
#include "solver/direct/gridding.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/view_filter.h"
#include "solver/direct/view_spoke.h"

enum { BATCH = 32 }; /* views that are transformed before they are spread */

/* In cycles a column, the high band fades in between these two. Its kernel has then died away after
 * HIGH_BAND_REACH columns. */
static const double crossover_begin = 1.0 / 128, crossover_end = 9.0 / 128;
enum { HIGH_BAND_REACH = 64 };
enum { LOW_BAND, HIGH_BAND, BANDS };

/* Its sample i is bin i·step of a view. */
struct band {
    size_t step, samples;
    size_t room; /* `samples`, rounded up to whole blocks of a wave */
    struct view_filter filter;
    float *real, *imaginary; /* (BATCH, room) */
};

struct workspace {
    struct spectrum view;
    fftwf_complex *bins; /* the view's, and zeros for a band's last block */
};

struct gridding {
    const struct projector *projector;
    struct half_plane *plane;
    struct thread_team *team;
    struct view_spoke *spokes;
    struct band bands[BANDS];
    size_t ring_bins, rings;
    struct workspace *workspaces;

    struct weighted_rays rays;
    struct range batch; /* of spokes */
};

bool gridding_pays(const struct geometry *geometry)
{
    return geometry->grid_size >= 512 && geometry->views >= 300 &&
           geometry->grid_pixel <= geometry->detector_pixel * 1.000001;
}

/* view_filter.h fades its responses out beyond the shadow and the detector. That must be so slow
 * that it stays below the high band. */
static size_t half_period_for(const struct geometry *geometry)
{
    double faded =
        fmax(view_spoke_shadow(geometry), view_spoke_detector(geometry)) + 2 / crossover_begin;
    return spectrum_good_length(
        size_max(view_spoke_reach(geometry) + HIGH_BAND_REACH, (size_t)faded));
}

static struct band band_create(size_t step, size_t samples, struct arena *arena)
{
    size_t room = (samples + WAVE_BLOCK - 1) / WAVE_BLOCK * WAVE_BLOCK;
    return (struct band){
        .step = step,
        .samples = samples,
        .room = room,
        .filter = view_filter_create(room, arena),
        .real = arena_array(arena, size_product(BATCH, room), sizeof(float)),
        .imaginary = arena_array(arena, size_product(BATCH, room), sizeof(float)),
    };
}

static void share_filter(const struct view_filter *whole, size_t period, bool high,
                         const struct band *band)
{
    for (size_t i = 0; i < band->samples; i++) {
        size_t bin = i * band->step;
        double place =
            ((double)bin / (double)period - crossover_begin) / (crossover_end - crossover_begin);
        double low = (1 + cos(M_PI * fmin(1, fmax(0, place)))) / 2;
        float share = (float)((double)band->step * (high ? 1 - low : low));
        band->filter.gain[i] = share * whole->gain[bin];
        for (size_t part = 0; part < 2; part++) {
            band->filter.left[part][i] = share * whole->left[part][bin];
            band->filter.right[part][i] = share * whole->right[part][bin];
        }
    }
}

/* A ring is the same bins of every spoke. It is wider than the diagonal of a sample's cells, so the
 * rings on its two sides share none. */
static size_t ring_bins_for(const struct geometry *geometry, size_t length, size_t period)
{
    enum { LEAST_BINS = 128 };
    double cells_a_bin =
        geometry->grid_pixel / geometry->detector_pixel * (double)length / (double)period;
    return LEAST_BINS * (size_t)ceil(2 * SPOKE_TAPS / (LEAST_BINS * cells_a_bin));
}

struct gridding *gridding_create(const struct projector *projector, enum window window,
                                 struct half_plane *plane, struct thread_team *team,
                                 struct arena *arena)
{
    struct gridding *gridding = arena_record(arena, 1, sizeof *gridding);
    struct workspace *workspaces = arena_record(arena, thread_team_size(team), sizeof *workspaces);
    if (!gridding || !workspaces) {
        return NULL;
    }
    const struct geometry *geometry = &projector->geometry;
    size_t half = half_period_for(geometry), period = 2 * half;
    *gridding = (struct gridding){
        .projector = projector,
        .plane = plane,
        .team = team,
        .spokes = view_spokes_create(geometry, period, arena),
        .ring_bins = ring_bins_for(geometry, half_plane_cells(plane)->length, period),
        .workspaces = workspaces,
    };
    gridding->rings = half / gridding->ring_bins + 1;
    gridding->bands[LOW_BAND] = band_create(1, (size_t)ceil(crossover_end * (double)period), arena);
    gridding->bands[HIGH_BAND] = band_create(2, half / 2 + 1, arena);
    for (struct workspace *own = workspaces; own < workspaces + thread_team_size(team); own++) {
        spectrum_init(&own->view, period, arena);
        own->bins = arena_array(arena, 2 * gridding->bands[HIGH_BAND].room, sizeof *own->bins);
    }
    struct arena scratch = arena_scratch(arena);
    struct view_filter whole = view_filter_design(geometry, window, &workspaces->view, &scratch);
    if (arena_ready(arena)) {
        share_filter(&whole, period, false, &gridding->bands[LOW_BAND]);
        share_filter(&whole, period, true, &gridding->bands[HIGH_BAND]);
        memset(workspaces->view.signal, 0, period * sizeof(float)); /* the padding stays zero */
    }
    arena_release(&scratch);
    return arena->failed ? NULL : gridding;
}

/* Filters a view's bins, and moves their origin from column 0 to the half plane's. */
static void fill_band(const struct band *band, const struct workspace *own, size_t columns,
                      double turn, float *restrict real, float *restrict imaginary)
{
    const struct view_filter filter = band->filter;
    float left = own->view.signal[0], right = own->view.signal[columns - 1];
    struct wave shift;
    wave_start(&shift, turn * (double)band->step);
    for (size_t first = 0; first < band->room; first += WAVE_BLOCK) {
        float cosines[WAVE_BLOCK], sines[WAVE_BLOCK];
        wave_next(&shift, cosines, sines);
        for (size_t k = 0; k < WAVE_BLOCK; k++) {
            size_t i = first + k;
            const float *bin = own->bins[i * band->step];
            float x =
                filter.gain[i] * bin[0] + left * filter.left[0][i] + right * filter.right[0][i];
            float y =
                filter.gain[i] * bin[1] + left * filter.left[1][i] + right * filter.right[1][i];
            real[i] = x * cosines[k] - y * sines[k];
            imaginary[i] = x * sines[k] + y * cosines[k];
        }
    }
}

static void transform_view(const struct gridding *gridding, const struct workspace *own,
                           size_t index)
{
    const struct view_spoke *spoke = &gridding->spokes[gridding->batch.begin + index];
    size_t columns = gridding->projector->view_rays;
    const float *values = gridding->rays.values + spoke->view * columns;
    float weight = (float)gridding->rays.view_weights[spoke->view];
    for (size_t i = 0; i < columns; i++) {
        own->view.signal[i] = values[i] * gridding->rays.column_weights[i] * weight;
    }
    fftwf_execute_dft_r2c(own->view.forward, own->view.signal, own->bins);
    for (const struct band *band = gridding->bands; band < gridding->bands + BANDS; band++) {
        fill_band(band, own, columns, spoke->turn, band->real + index * band->room,
                  band->imaginary + index * band->room);
    }
}

static void spread_ring(const struct gridding *gridding, const struct band *band, size_t ring)
{
    size_t width = gridding->ring_bins / band->step;
    struct range samples = {ring * width, size_min((ring + 1) * width, band->samples)};
    if (samples.begin >= samples.end) {
        return;
    }
    for (size_t index = gridding->batch.begin; index < gridding->batch.end; index++) {
        struct spoke bins = gridding->spokes[index].spoke;
        size_t first = (index - gridding->batch.begin) * band->room + samples.begin;
        gridding->projector->kernels->spread_spoke(
            half_plane_cells(gridding->plane),
            (struct spoke){bins.across * band->step, bins.down * band->step}, samples,
            band->real + first, band->imaginary + first);
    }
}

/* The even rings go first, and then the odd: so no cell has two writers at once, and its sum has
 * one order for any team. */
static void add_batch(void *context, size_t member)
{
    const struct gridding *gridding = context;
    size_t members = thread_team_size(gridding->team);
    struct range some = range_part(gridding->batch.end - gridding->batch.begin, member, members);
    for (size_t index = some.begin; index < some.end; index++) {
        transform_view(gridding, &gridding->workspaces[member], index);
    }
    for (size_t parity = 0; parity < 2; parity++) {
        thread_team_barrier(gridding->team);
        for (size_t ring = 2 * member + parity; ring < gridding->rings; ring += 2 * members) {
            spread_ring(gridding, &gridding->bands[LOW_BAND], ring);
            spread_ring(gridding, &gridding->bands[HIGH_BAND], ring);
        }
    }
}

void gridding_run(struct gridding *gridding, struct weighted_rays rays, float *image)
{
    size_t views = gridding->projector->geometry.views;
    gridding->rays = rays;
    half_plane_clear(gridding->plane);
    for (size_t first = 0; first < views; first += BATCH) {
        if (!thread_team_proceed(gridding->team)) {
            return;
        }
        gridding->batch = (struct range){first, size_min(first + BATCH, views)};
        thread_team_run(gridding->team, add_batch, gridding);
    }
    half_plane_to_image(gridding->plane, image);
}
