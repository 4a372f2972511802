/* The transmission is divided, in Fourier space, by 1 + (2π·length·f)², where
 * length² = (δ/β)·wavelength·distance / 4π. A point source magnifies by M, which makes the distance
 * 1/M as long, with the pixel as seen at the sample. */
#include "solver/prepare/paganin.h"

#include <float.h>
#include <math.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"

static const double kev_millimetres = 1.2398420e-6; /* a photon's energy times its wavelength */
static const double reach_lengths = 9;              /* the filter's tail is e^−9 of it there */
static const float most_exponent = 40; /* so that a sum of transmissions fits a float */

struct worker {
    size_t rows, columns, pitch; /* padded; and the floats in a line, with room for its spectrum */
    float *values, *bends;       /* the second is (2π·length·f)² along a line */
    double row_length;
    fftwf_plan forward, backward;
};

/* In columns. */
static double filter_length(const struct prepare_scan *scan, const struct phase_settings *phase)
{
    const struct geometry *geometry = &scan->geometry;
    double distance = phase->distance / geometry_magnification(geometry) * scan->millimetres;
    double length =
        sqrt(phase->delta_beta * kev_millimetres / phase->energy * distance / (4 * M_PI));
    return fmin(1e6, length / (geometry_axis_pixel(geometry) * scan->millimetres));
}

static size_t reach(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    double length = filter_length(scan, &settings->phase) / geometry_aspect(&scan->geometry);
    return (size_t)fmin(1e9, ceil(reach_lengths * length) + 1);
}

static size_t padded(size_t size, double length)
{
    double margin = fmin(ceil(reach_lengths * length) + 1, (double)size);
    return size == 1 ? 1 : spectrum_good_length(size + 2 * (size_t)margin);
}

static void *create(const struct prepare_scan *scan, const struct prepare_settings *settings,
                    size_t rows, struct arena *arena)
{
    struct worker *worker = arena_record(arena, 1, sizeof *worker);
    if (!worker) {
        return NULL;
    }
    double length = filter_length(scan, &settings->phase);
    worker->row_length = fmin(1e6, length / geometry_aspect(&scan->geometry));
    worker->rows = padded(rows, worker->row_length);
    worker->columns = padded(scan->geometry.columns, length);
    worker->pitch = 2 * (worker->columns / 2 + 1);
    worker->values = arena_array(arena, size_product(worker->rows, worker->pitch), sizeof(float));
    worker->bends = arena_array(arena, worker->pitch / 2, sizeof(float));
    if (!arena_ready(arena)) {
        return worker;
    }
    for (size_t k = 0; k < worker->pitch / 2; k++) {
        worker->bends[k] = (float)pow(2 * M_PI * length * (double)k / (double)worker->columns, 2);
    }
    int height = (int)worker->rows, width = (int)worker->columns;
    fftwf_complex *spectrum = (fftwf_complex *)worker->values;
    worker->forward = spectrum_adopt(
        fftwf_plan_dft_r2c_2d(height, width, worker->values, spectrum, FFTW_ESTIMATE), arena);
    worker->backward = spectrum_adopt(
        fftwf_plan_dft_c2r_2d(height, width, spectrum, worker->values, FFTW_ESTIMATE), arena);
    return worker;
}

/* The padding repeats the last value for half its way, and then the first. */
static size_t source_of(size_t index, size_t size, size_t padded_size)
{
    return index < size ? index : 2 * index < size + padded_size ? size - 1 : 0;
}

static void mend(void *context, const struct frame_pixels *frame)
{
    const struct worker *worker = context;
    for (size_t row = 0; row < worker->rows; row++) {
        float *line = worker->values + row * worker->pitch;
        const float *same =
            worker->values + source_of(row, frame->rows, worker->rows) * worker->pitch;
        for (size_t column = 0; column < worker->columns; column++) {
            line[column] =
                row < frame->rows && column < frame->columns
                    ? expf(fminf(-frame->values[row * frame->columns + column], most_exponent))
                    : same[source_of(column, frame->columns, worker->columns)];
        }
    }
    fftwf_execute(worker->forward);
    float count = (float)(worker->rows * worker->columns);
    for (size_t row = 0; row < worker->rows; row++) {
        double f = (double)size_min(row, worker->rows - row) / (double)worker->rows;
        float across = 1 + (float)pow(2 * M_PI * worker->row_length * f, 2);
        float *line = worker->values + row * worker->pitch;
        for (size_t i = 0; i < worker->pitch; i++) {
            line[i] /= count * (across + worker->bends[i / 2]);
        }
    }
    fftwf_execute(worker->backward);
    for (size_t row = 0; row < frame->rows; row++) {
        for (size_t column = 0; column < frame->columns; column++) {
            float transmission = worker->values[row * worker->pitch + column];
            frame->values[row * frame->columns + column] = -logf(fmaxf(transmission, FLT_EPSILON));
        }
    }
}

static struct finding tell(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    double length = filter_length(scan, &settings->phase);
    return finding_make(FINDING_PHASE_FRINGES, FINDING_CORRECTED, length,
                        "Phase fringes were turned into contrast by Paganin's filter, which "
                        "smooths over %.3g columns. If edges still have fringes, raise "
                        "prepare.phase.delta_beta; if they are blurred, lower it.",
                        length);
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->phase.given;
}

static const struct frame_step frames = {reach, create, mend, tell, .local = false};
const struct prepare_step paganin_step = {NEEDS_FRAMES, .wanted = wanted, .frames = &frames};
