#include "solver/align/sharpness.h"

#include <complex.h>
#include <fftw3.h>
#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

enum {
    CANDIDATES = 16,
    SECTORS = 8,           /* of the slice; how they differ gives the error */
    POINT_VIEWS = 6 << 20, /* the budget: points × views */
    LEAST_POINTS = 2048,
    LEAST_RADIUS = 16
};

static const double golden_angle = 2.399963229728653;
static const double searched_errors = 6; /* on each side of the guess */

/* The slice's gradient at a spiral of points, for all candidates at once. */
struct point {
    float gradient[2][CANDIDATES];
    float x, y; /* in spacings */
};

struct probe {
    double first, spacing; /* the first candidate, and the step to the next, in columns */
    double radius;
    size_t count;
    struct point *points;

    size_t length; /* of the transform */
    float *padded, *response;
    fftwf_complex *spectrum;
    fftwf_plan forward, backward;
    size_t taps; /* the filtered view at every spacing, from first − radius on */
    float *resampled;
};

static bool probe_init(struct probe *probe, const struct rays *rays)
{
    probe->count = size_min(size_max(POINT_VIEWS / rays->count, LEAST_POINTS),
                            (size_t)(2 * probe->radius * probe->radius));
    for (probe->length = 2; probe->length < 2 * rays->columns;) {
        probe->length *= 2;
    }
    probe->taps = (size_t)(2 * probe->radius / probe->spacing) + CANDIDATES + 2;
    probe->points = memory_array(probe->count, sizeof *probe->points);
    probe->padded = memory_array(probe->length, sizeof(float));
    probe->response = memory_array(probe->length / 2 + 1, sizeof(float));
    probe->spectrum = memory_array(probe->length / 2 + 1, sizeof(fftwf_complex));
    probe->resampled = memory_array(probe->taps, sizeof(float));
    if (!probe->points || !probe->padded || !probe->response || !probe->spectrum ||
        !probe->resampled) {
        return false;
    }
    for (size_t i = 0; i < probe->count; i++) {
        double radius = probe->radius / probe->spacing * sqrt((double)i / (double)probe->count);
        probe->points[i].x = (float)(radius * cos(golden_angle * (double)i));
        probe->points[i].y = (float)(radius * sin(golden_angle * (double)i));
    }
    /* Ramp times derivative, blurred enough to hide the streaks between the views. */
    double blur = fmax(1.5, (double)rays->columns * rays->step / 4);
    for (size_t i = 0; i < probe->length / 2; i++) {
        double frequency = 2 * M_PI * (double)i / (double)probe->length * blur;
        probe->response[i] = (float)(frequency * frequency * exp(-frequency * frequency / 2));
    }
    fftwf_make_planner_thread_safe();
    int length = (int)probe->length;
    probe->forward = fftwf_plan_dft_r2c_1d(length, probe->padded, probe->spectrum, FFTW_ESTIMATE);
    probe->backward = fftwf_plan_dft_c2r_1d(length, probe->spectrum, probe->padded, FFTW_ESTIMATE);
    return probe->forward && probe->backward;
}

static void probe_free(struct probe *probe)
{
    fftwf_destroy_plan(probe->forward);
    fftwf_destroy_plan(probe->backward);
    free(probe->points);
    free(probe->padded);
    free(probe->response);
    free(probe->spectrum);
    free(probe->resampled);
}

static void filter_view(struct probe *probe, const float *line, size_t columns)
{
    for (size_t i = 0; i < probe->length; i++) {
        probe->padded[i] = line[i < (probe->length + columns) / 2 ? size_min(i, columns - 1) : 0];
    }
    fftwf_execute(probe->forward);
    for (size_t i = 0; i <= probe->length / 2; i++) {
        probe->spectrum[i] *= I * probe->response[i];
    }
    fftwf_execute(probe->backward);
    for (size_t tap = 0; tap < probe->taps; tap++) {
        double column = probe->first - probe->radius + (double)tap * probe->spacing;
        const float *at = probe->padded + (size_t)column - 1;
        float t = (float)(column - floor(column));
        /* Cubic, since the blur of linear interpolation would favour half columns. */
        probe->resampled[tap] = t * (t - 1) * ((t + 1) * at[3] - (t - 2) * at[0]) / 6 +
                                (t + 1) * (t - 2) * ((t - 1) * at[1] - t * at[2]) / 2;
    }
}

static void project_back(struct probe *probe, double angle, double weight)
{
    float cosine = (float)cos(angle);
    float sine = (float)sin(angle);
    float along[2] = {(float)weight * cosine, (float)weight * sine};
    float origin = (float)(probe->radius / probe->spacing + 0.5);
    for (struct point *restrict point = probe->points; point < probe->points + probe->count;
         point++) {
        const float *restrict values =
            probe->resampled + (int)(origin + point->x * cosine + point->y * sine);
        for (int candidate = 0; candidate < CANDIDATES; candidate++) {
            point->gradient[0][candidate] += along[0] * values[candidate];
            point->gradient[1][candidate] += along[1] * values[candidate];
        }
    }
}

/* The lowest point of the variation without one sector (none for SECTORS), in candidates; NaN if it
 * lies at an end. */
static double lowest_point(double variation[SECTORS][CANDIDATES], int without)
{
    double curve[CANDIDATES] = {0};
    int least = 0;
    for (int candidate = 0; candidate < CANDIDATES; candidate++) {
        for (int sector = 0; sector < SECTORS; sector++) {
            curve[candidate] += sector == without ? 0 : variation[sector][candidate];
        }
        least = curve[candidate] < curve[least] ? candidate : least;
    }
    if (least == 0 || least == CANDIDATES - 1) {
        return NAN;
    }
    const double *at = curve + least;
    return least + (at[-1] - at[1]) / (2 * (at[-1] - 2 * at[0] + at[1]));
}

/* The error is the jackknife's. */
static struct position find_sharpest(const struct probe *probe)
{
    double variation[SECTORS][CANDIDATES] = {{0}};
    for (size_t i = 0; i < probe->count; i++) {
        const struct point *point = &probe->points[i];
        size_t sector = (size_t)(golden_angle * (double)i / (2 * M_PI) * SECTORS) % SECTORS;
        for (int candidate = 0; candidate < CANDIDATES; candidate++) {
            double x = point->gradient[0][candidate];
            double y = point->gradient[1][candidate];
            variation[sector][candidate] += sqrt(x * x + y * y);
        }
    }
    double lowest = lowest_point(variation, SECTORS);
    double squares = 0;
    for (int sector = 0; sector < SECTORS; sector++) {
        squares += pow(lowest_point(variation, sector) - lowest, 2);
    }
    if (!isfinite(squares)) {
        return (struct position){0, INFINITY};
    }
    return (struct position){probe->first + lowest * probe->spacing,
                             probe->spacing * sqrt(squares * (SECTORS - 1) / SECTORS)};
}

bool sharpness_locate(const struct rays *rays, struct position guess, struct position *found)
{
    *found = (struct position){0, INFINITY};
    struct probe probe = {.spacing =
                              fmin(fmax(2 * searched_errors * guess.error / CANDIDATES, 0.25), 1)};
    probe.first = guess.column - probe.spacing * (CANDIDATES - 1) / 2;
    double last = probe.first + (CANDIDATES + 2) * probe.spacing;
    probe.radius = fmin(probe.first, (double)rays->columns - 1 - last) - 3;
    if (probe.radius < LEAST_RADIUS) {
        return true;
    }
    bool ok = probe_init(&probe, rays);
    const struct sinogram_view *views = rays->views;
    double end = M_PI - rays->step / 2;
    for (size_t rank = 0; ok && rank < rays->count && views[rank].angle < end; rank++) {
        double before = rank > 0 ? views[rank - 1].angle : -rays->step;
        double after =
            rank + 1 < rays->count ? views[rank + 1].angle : views[rank].angle + rays->step;
        filter_view(&probe, rays->values + views[rank].index * rays->columns, rays->columns);
        project_back(&probe, views[rank].angle, (after - before) / rays->step);
    }
    if (ok) {
        *found = find_sharpest(&probe);
    }
    probe_free(&probe);
    return ok;
}
