#include "solver/align/sharpness.h"

#include <complex.h> /* before FFTW, which then uses C's complex type */
#include <math.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"

enum {
    CANDIDATES = 16,
    SECTORS = 8,           /* of the slice; how they differ gives the error */
    POINT_VIEWS = 6 << 20, /* the budget: points × views */
    LEAST_POINTS = 2048,
    LEAST_RADIUS = 16
};

static const double golden_angle = 2.399963229728653;
static const double least_spacing = 0.25; /* of the candidates, in columns */
static const double searched_errors = 6;  /* on each side of the guess */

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

    struct spectrum spectrum;
    float *response;
    size_t taps; /* the filtered view at every spacing, from first − radius on */
    float *resampled;
};

static void probe_lay_out(struct probe *probe, size_t views, size_t columns, struct arena *arena)
{
    probe->count = size_min(size_max(POINT_VIEWS / views, LEAST_POINTS),
                            (size_t)(2 * probe->radius * probe->radius));
    probe->taps = (size_t)(2 * probe->radius / probe->spacing) + CANDIDATES + 2;
    spectrum_init(&probe->spectrum, spectrum_power_of_two(2 * columns), arena);
    probe->points = arena_array(arena, probe->count, sizeof *probe->points);
    probe->response = arena_array(arena, probe->spectrum.bins, sizeof(float));
    probe->resampled = arena_array(arena, probe->taps, sizeof(float));
}

void sharpness_count(size_t views, size_t columns, struct arena *arena)
{
    struct probe widest = {.spacing = least_spacing, .radius = (double)columns / 2};
    probe_lay_out(&widest, views, columns, arena);
}

static void probe_init(struct probe *probe, const struct rays *rays)
{
    for (size_t i = 0; i < probe->count; i++) {
        double radius = probe->radius / probe->spacing * sqrt((double)i / (double)probe->count);
        probe->points[i].x = (float)(radius * cos(golden_angle * (double)i));
        probe->points[i].y = (float)(radius * sin(golden_angle * (double)i));
    }
    /* Ramp times derivative, blurred enough to hide the streaks between the views. */
    double blur = fmax(1.5, (double)rays->columns * rays->step / 4);
    for (size_t i = 0; i < probe->spectrum.length / 2; i++) {
        double frequency = 2 * M_PI * (double)i / (double)probe->spectrum.length * blur;
        probe->response[i] = (float)(frequency * frequency * exp(-frequency * frequency / 2));
    }
}

static void filter_view(struct probe *probe, const float *line, size_t columns)
{
    for (size_t i = 0; i < probe->spectrum.length; i++) {
        probe->spectrum.signal[i] =
            line[i < (probe->spectrum.length + columns) / 2 ? size_min(i, columns - 1) : 0];
    }
    fftwf_execute(probe->spectrum.forward);
    for (size_t i = 0; i <= probe->spectrum.length / 2; i++) {
        probe->spectrum.values[i] *= I * probe->response[i];
    }
    fftwf_execute(probe->spectrum.backward);
    for (size_t tap = 0; tap < probe->taps; tap++) {
        double column = probe->first - probe->radius + (double)tap * probe->spacing;
        const float *at = probe->spectrum.signal + (size_t)column - 1;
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
    struct probe probe = {
        .spacing = fmin(fmax(2 * searched_errors * guess.error / CANDIDATES, least_spacing), 1)};
    probe.first = guess.column - probe.spacing * (CANDIDATES - 1) / 2;
    double last = probe.first + (CANDIDATES + 2) * probe.spacing;
    probe.radius = fmin(probe.first, (double)rays->columns - 1 - last) - 3;
    if (probe.radius < LEAST_RADIUS) {
        return true;
    }
    struct arena arena = {0};
    probe_lay_out(&probe, rays->count, rays->columns, &arena);
    bool ok = arena_ready(&arena);
    if (ok) {
        probe_init(&probe, rays);
    }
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
    arena_release(&arena);
    return ok;
}
