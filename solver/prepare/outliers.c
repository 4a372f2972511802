#include "solver/prepare/outliers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/prepare/statistics.h"

enum { NEIGHBOURS = 8, NOISE_SAMPLES = 1 << 14 };
static const float normal_deviation = 0.6745F; /* the median of |z| */

/* From second differences along the rows, whose variance is 6σ². */
static float estimate_noise(const struct sinogram *sinogram, float *samples)
{
    size_t total = sinogram->views * sinogram->columns;
    size_t stride = (total / NOISE_SAMPLES + 1) | 1;
    size_t count = 0;
    for (const float *at = sinogram->values; count * stride + 2 < total; count++) {
        size_t i = count * stride;
        samples[count] = fabsf(at[i] - 2 * at[i + 1] + at[i + 2]);
    }
    return statistics_median(samples, count) / (normal_deviation * sqrtf(6));
}

/* An edge or a thin trace has neighbours like itself, which widen the spread; a zinger has one at
 * most, which the spread leaves out. */
static bool repair_value(const float *const lines[3], size_t column, size_t columns, float limit,
                         float threshold, float *value)
{
    size_t left = column > 0 ? column - 1 : 1;
    size_t right = column + 1 < columns ? column + 1 : column - 1;
    float around[NEIGHBOURS] = {lines[0][left],   lines[0][column], lines[0][right],
                                lines[1][left],   lines[1][right],  lines[2][left],
                                lines[2][column], lines[2][right]};
    int close = 0;
    for (size_t i = 0; i < NEIGHBOURS; i++) {
        close += fabsf(around[i] - *value) <= limit;
    }
    if (close > NEIGHBOURS / 2) {
        return false; /* the median is among them */
    }
    float median = statistics_median(around, NEIGHBOURS);
    float spread = statistics_quantile(around, NEIGHBOURS, 6 / 7.0);
    spread = (spread - statistics_quantile(around, NEIGHBOURS, 1 / 7.0)) / 2;
    if (fabsf(*value - median) <= fmaxf(limit, threshold * spread)) {
        return false;
    }
    *value = median;
    return true;
}

bool outliers_remove(const struct sinogram *sinogram, double threshold, size_t *replaced,
                     struct fault *fault)
{
    size_t views = sinogram->views;
    size_t columns = sinogram->columns;
    *replaced = 0;
    if (views < 3 || columns < 3) {
        return true;
    }
    struct sinogram_view *order = sinogram_sort_views(sinogram);
    float *copy = malloc(views * columns * sizeof *copy);
    bool ok = (order && copy) || FAIL_MEMORY(fault);
    if (ok) {
        float limit = (float)threshold * estimate_noise(sinogram, copy);
        memcpy(copy, sinogram->values, views * columns * sizeof *copy);
        for (size_t rank = 0; rank < views; rank++) {
            /* At the ends, the two views on the one side stand in. */
            const float *lines[3] = {copy + order[rank > 0 ? rank - 1 : 2].index * columns,
                                     copy + order[rank].index * columns,
                                     copy + order[rank + 1 < views ? rank + 1 : rank - 2].index *
                                                columns};
            float *line = sinogram->values + order[rank].index * columns;
            for (size_t column = 0; column < columns; column++) {
                *replaced +=
                    repair_value(lines, column, columns, limit, (float)threshold, &line[column]);
            }
        }
    }
    free(order);
    free(copy);
    return ok;
}

static void choose(struct prepare_settings *settings)
{
    if (isnan(settings->outlier_threshold)) {
        settings->outlier_threshold = OUTLIERS_DEFAULT_THRESHOLD;
    }
}

static bool wanted(const struct prepare_settings *settings)
{
    return settings->outlier_threshold > 0;
}

static bool mend(const struct sinogram *sinogram, const struct prepare_settings *settings,
                 size_t *changed, struct fault *fault)
{
    size_t replaced = 0;
    bool ok = outliers_remove(sinogram, settings->outlier_threshold, &replaced, fault);
    *changed += replaced;
    return ok;
}

const struct prepare_step outliers_step = {
    NEEDS_DETECTOR_ROW, choose, wanted, .mend_sinogram = mend, .changes = "outliers were replaced"};
