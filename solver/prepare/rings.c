/* After Vo, Atwood and Drakopoulos, Opt. Express 26 (2018) 28396. Once each column's values are
 * sorted, neighbouring columns of a sound detector are nearly equal rank by rank, so a median
 * across columns shows each pixel's error at each level of the signal. Here that error is measured
 * on the means of a few bands of ranks and interpolated between them, which leaves the noise and
 * the object's fine traces as they were. */
#include "solver/prepare/rings.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/prepare/statistics.h"

enum { MAX_BANDS = 8, LEAST_BAND_VIEWS = 16 };

/* Moves the `count` least values to the front, and returns their mean. */
static float take_least(float *values, size_t total, size_t count)
{
    statistics_quantile(values, total, total > 1 ? (double)(count - 1) / (double)(total - 1) : 0);
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += values[i];
    }
    return (float)(sum / (double)count);
}

/* `levels` is (bands, columns), and rises with the band. */
static void measure_levels(const struct sinogram *sinogram, size_t bands, float *scratch,
                           float *levels)
{
    size_t views = sinogram->views;
    for (size_t column = 0; column < sinogram->columns; column++) {
        for (size_t view = 0; view < views; view++) {
            scratch[view] = sinogram->values[view * sinogram->columns + column];
        }
        for (size_t band = 0; band < bands; band++) {
            size_t start = band * views / bands;
            size_t stop = (band + 1) * views / bands;
            levels[band * sinogram->columns + column] =
                take_least(scratch + start, views - start, stop - start);
        }
    }
}

/* The window stays symmetric at the detector's ends, or a slope would look like a stripe. */
static float median_around(const float *line, size_t columns, size_t column, size_t reach)
{
    float window[RINGS_MAX_WIDTH];
    reach = size_min(reach, size_min(column, columns - 1 - column));
    memcpy(window, line + column - reach, (2 * reach + 1) * sizeof *window);
    return statistics_median(window, 2 * reach + 1);
}

/* On a slope, a median passes a stripe that is lower than the slope's rise, and takes in part of a
 * higher one. So the local slope is found first, as a median of steps, and taken out. */
static void measure_errors(const float *line, size_t columns, size_t reach, float *steps,
                           float *errors)
{
    for (size_t column = 0; column + 1 < columns; column++) {
        steps[column] = line[column + 1] - line[column];
    }
    for (size_t column = 0; column < columns; column++) {
        float window[RINGS_MAX_WIDTH];
        size_t near = size_min(reach, size_min(column, columns - 1 - column));
        float slope = near > 1 ? median_around(steps, columns - 1, column, near) : 0;
        for (size_t i = 0; i <= 2 * near; i++) {
            window[i] = line[column - near + i] - slope * ((float)i - (float)near);
        }
        float level = line[column] - statistics_median(window, 2 * near + 1);
        float plain = line[column] - median_around(line, columns, column, reach);
        /* Where the plain median sees no stripe at all, this is the object's edge. */
        errors[column] = plain == 0 ? 0 : level;
    }
}

static float error_at(const float *levels, const float *errors, size_t bands, size_t columns,
                      float value)
{
    size_t above = 0;
    while (above < bands && levels[above * columns] < value) {
        above++;
    }
    if (above == 0 || above == bands) {
        return errors[(above ? bands - 1 : 0) * columns];
    }
    size_t high = above * columns;
    size_t low = high - columns;
    float weight = (value - levels[low]) / (levels[high] - levels[low]);
    return errors[low] + weight * (errors[high] - errors[low]);
}

bool rings_remove(const struct sinogram *sinogram, size_t width, struct fault *fault)
{
    size_t columns = sinogram->columns;
    size_t bands = size_min(size_max(sinogram->views / LEAST_BAND_VIEWS, 1), MAX_BANDS);
    size_t reach = size_min(width, RINGS_MAX_WIDTH) / 2;
    float *scratch = memory_array(size_max(sinogram->views, columns), sizeof *scratch);
    float *levels = memory_array(2 * bands * columns, sizeof *levels);
    bool ok = (scratch && levels) || FAIL_MEMORY(fault);
    if (ok) {
        float *errors = levels + bands * columns;
        measure_levels(sinogram, bands, scratch, levels);
        for (size_t band = 0; band < bands; band++) {
            measure_errors(levels + band * columns, columns, reach, scratch,
                           errors + band * columns);
        }
        for (size_t view = 0; view < sinogram->views; view++) {
            float *line = sinogram->values + view * columns;
            for (size_t column = 0; column < columns; column++) {
                line[column] -=
                    error_at(levels + column, errors + column, bands, columns, line[column]);
            }
        }
    }
    free(scratch);
    free(levels);
    return ok;
}
