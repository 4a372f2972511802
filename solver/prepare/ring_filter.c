/* A stripe is the same in every view, while the object's edges move. So the median, over the views,
 * of the step from one column to the next holds the stripes and little of the object. Those steps
 * add up to a profile, and what a smooth curve through it leaves over is subtracted from every
 * view. The noise and the object's fine traces stay as they were. */
#include "solver/prepare/ring_filter.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { BLOCK_COLUMNS = 16, FIT_ROUNDS = 4 };
static const float outlying_residual = 6; /* in typical residuals: such a column counts half */
static const float failed_fit = 4;        /* in the same: a window in which most are worse */

struct profile {
    size_t columns, reach;
    float *levels, *residuals, *weights;
    float *scratch; /* for BLOCK_COLUMNS columns, or for one view */
};

static void measure_levels(const struct sinogram *sinogram, struct profile *profile)
{
    size_t views = sinogram->views;
    for (size_t first = 1; first < profile->columns; first += BLOCK_COLUMNS) {
        size_t count = size_min(BLOCK_COLUMNS, profile->columns - first);
        for (size_t view = 0; view < views; view++) {
            const float *before = sinogram->values + view * profile->columns + first - 1;
            for (size_t i = 0; i < count; i++) {
                profile->scratch[i * views + view] = before[i + 1] - before[i];
            }
        }
        for (size_t i = 0; i < count; i++) {
            profile->levels[first + i] = profile->levels[first + i - 1] +
                                         statistics_median(profile->scratch + i * views, views);
        }
    }
}

/* The window stays symmetric at the detector's ends, or a slope would look like a stripe. */
static float median_around(const struct profile *profile, const float *values, size_t column)
{
    float window[RINGS_MAX_WIDTH];
    size_t reach = size_min(profile->reach, size_min(column, profile->columns - 1 - column));
    memcpy(window, values + column - reach, (2 * reach + 1) * sizeof *window);
    return statistics_median(window, 2 * reach + 1);
}

/* By how much the column's level is above the weighted parabola through its window. */
static float fit_residual(const struct profile *profile, size_t column)
{
    double m[5] = {0}; /* Σ w·tᵏ */
    double y[3] = {0}; /* Σ w·tᵏ·level */
    size_t stop = size_min(column + profile->reach + 1, profile->columns);
    for (size_t i = column - size_min(column, profile->reach); i < stop; i++) {
        double t = ((double)i - (double)column) / (double)(profile->reach + 1);
        double term = (1 - t * t) * profile->weights[i];
        for (size_t power = 0; power < COUNT_OF(m); power++) {
            m[power] += term;
            if (power < COUNT_OF(y)) {
                y[power] += term * (profile->levels[column] - profile->levels[i]);
            }
            term *= t;
        }
    }
    double cofactors[3] = {m[2] * m[4] - m[3] * m[3], m[2] * m[3] - m[1] * m[4],
                           m[1] * m[3] - m[2] * m[2]};
    double determinant = m[0] * cofactors[0] + m[1] * cofactors[1] + m[2] * cofactors[2];
    double residual =
        (y[0] * cofactors[0] + y[1] * cofactors[1] + y[2] * cofactors[2]) / determinant;
    return determinant > 1e-9 * m[0] * m[2] * m[4] && isfinite(residual) ? (float)residual : 0;
}

static float typical_residual(const struct profile *profile)
{
    for (size_t column = 0; column < profile->columns; column++) {
        profile->scratch[column] = fabsf(profile->residuals[column]);
    }
    return statistics_median(profile->scratch, profile->columns);
}

static float plain_residual(const struct profile *profile, size_t column)
{
    return profile->levels[column] - median_around(profile, profile->levels, column);
}

/* Leaves the stripes in `residuals`. */
static void separate_stripes(struct profile *profile)
{
    size_t columns = profile->columns;
    for (size_t column = 0; column < columns; column++) {
        profile->weights[column] = 1;
    }
    float typical = 0;
    for (int round = 0; round < FIT_ROUNDS; round++) {
        for (size_t column = 0; column < columns; column++) {
            profile->residuals[column] = fit_residual(profile, column);
        }
        typical = typical_residual(profile);
        for (size_t column = 0; typical > 0 && column < columns; column++) {
            float excess = profile->residuals[column] / (outlying_residual * typical);
            profile->weights[column] = 1 / (1 + excess * excess);
        }
    }
    /* No parabola fits an edge that is concentric with the axis. A plain median keeps it, though it
     * misses faint stripes on a slope. */
    float *misfits = profile->weights;
    for (size_t column = 0; column < columns; column++) {
        misfits[column] = fabsf(profile->residuals[column]);
    }
    for (size_t column = 0; column < columns; column++) {
        if (median_around(profile, misfits, column) >= failed_fit * typical) {
            profile->residuals[column] = plain_residual(profile, column);
        }
    }
}

bool rings_remove(const struct sinogram *sinogram, size_t width, struct fault *fault)
{
    size_t columns = sinogram->columns;
    size_t scratch = size_max(BLOCK_COLUMNS * sinogram->views, columns);
    float *memory = memory_array(3 * columns + scratch, sizeof *memory);
    if (!memory) {
        return FAIL_MEMORY(fault);
    }
    struct profile profile = {.columns = columns,
                              .reach = size_min(width, RINGS_MAX_WIDTH) / 2,
                              .levels = memory,
                              .residuals = memory + columns,
                              .weights = memory + 2 * columns,
                              .scratch = memory + 3 * columns};
    measure_levels(sinogram, &profile);
    separate_stripes(&profile);
    for (size_t view = 0; view < sinogram->views; view++) {
        float *line = sinogram->values + view * columns;
        for (size_t column = 0; column < columns; column++) {
            line[column] -= profile.residuals[column];
        }
    }
    free(memory);
    return true;
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->ring_width > 0 && settings->ring_width != SIZE_MAX;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)finding;
    row->measured = false;
    return rings_remove(&row->sinogram, settings->ring_width, fault);
}

const struct prepare_step ring_filter_step = {NEEDS_SINOGRAM, .wanted = wanted, .mend = mend};
