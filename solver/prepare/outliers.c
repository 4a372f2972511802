#include "solver/prepare/outliers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/prepare/row.h"
#include "solver/prepare/starvation.h"
#include "solver/sinogram/statistics.h"

enum { NEIGHBOURS = 8, NOISE_SAMPLES = 1 << 14 };
/* To be sure of a zinger, it must be this far from the neighbours that lie BESIDE it, before it and
 * after it: over the sinogram's height, and over the noise. */
enum { BESIDE = 2 };
static const float least_zinger = 0.05F, sure_zinger = 7, trace_share = 0.3F;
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

/* Whether a nearby view has such a spike within `reach` columns, as a thin wire's trace would. */
static bool is_trace(const float *line, size_t column, size_t columns, size_t reach, float spike)
{
    size_t stop = size_min(column + reach + 1, columns - BESIDE);
    for (size_t i = size_max(column - size_min(column, reach), BESIDE); i < stop; i++) {
        if (fminf((line[i] - line[i - BESIDE]) / spike, (line[i] - line[i + BESIDE]) / spike) >
            trace_share) {
            return true;
        }
    }
    return false;
}

/* By how much the value is beyond all four of its neighbours, or 0. */
static float spike_at(const float *const lines[3], size_t column)
{
    float value = lines[1][column];
    const float others[] = {lines[0][column], lines[2][column], lines[1][column - BESIDE],
                            lines[1][column + BESIDE]};
    float low = others[0], high = others[0];
    for (size_t i = 1; i < COUNT_OF(others); i++) {
        low = others[i] < low ? others[i] : low;
        high = others[i] > high ? others[i] : high;
    }
    return (value > high ? value - high : 0) + (value < low ? value - low : 0);
}

/* Off a level circle, things pass through a row: a grain's tip is one pixel in its first view, and
 * wider than a spike in the next. */
static bool is_outdone(const float *const lines[3], size_t column, size_t columns, size_t reach,
                       float spike)
{
    bool outdone = false;
    for (size_t i = column - size_min(column, reach); i < size_min(column + reach + 1, columns);
         i++) {
        outdone |= (lines[0][i] - lines[1][column]) / spike > -0.5F ||
                   (lines[2][i] - lines[1][column]) / spike > -0.5F;
    }
    return outdone;
}

static bool has_zinger(const struct sinogram *sinogram, const struct view_blocks *blocks,
                       bool level)
{
    size_t columns = sinogram->columns;
    float *restrict spikes = blocks->room;
    bool may_starve = blocks->height < STARVATION_DEEPEST; /* whose noise is as wild */
    for (size_t rank = 1; rank + 1 < sinogram->views; rank++) {
        const size_t *views = blocks->order + rank - 1;
        const float *lines[3] = {sinogram->values + views[0] * columns,
                                 sinogram->values + views[1] * columns,
                                 sinogram->values + views[2] * columns};
        int any = 0;
        for (size_t column = BESIDE; column + BESIDE < columns; column++) {
            spikes[column] = spike_at(lines, column);
            any |= fabsf(spikes[column]) > least_zinger * blocks->height;
        }
        double turn = sinogram->angles ? sinogram->angles[views[2]] - sinogram->angles[views[0]]
                                       : 2 * M_PI / (double)sinogram->views;
        size_t reach = BESIDE + (size_t)(fmin(turn, 2) * (double)columns / 2);
        for (size_t column = BESIDE; any && column + BESIDE < columns; column++) {
            float spike = spikes[column];
            if (fabsf(spike) > least_zinger * blocks->height &&
                fabsf(spike) > sure_zinger * blocks->noise[column] &&
                !(may_starve &&
                  fmaxf(lines[1][column], lines[1][column] - spike) > STARVATION_DEPTH) &&
                (level || !is_outdone(lines, column, columns, reach, spike)) &&
                !is_trace(lines[0], column, columns, reach, spike) &&
                !is_trace(lines[2], column, columns, reach, spike)) {
                return true;
            }
        }
    }
    return false;
}

static bool look(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)finding;
    if (settings->outlier_threshold != OUTLIERS_IF_SEEN || !row_can_be_judged(row)) {
        return true;
    }
    const struct view_blocks *blocks = row_blocks(row, fault);
    const struct path *path = &row->scan->geometry.path;
    if (blocks && has_zinger(&row->sinogram, blocks, path->feed == 0 && path->tilt == 0)) {
        settings->outlier_threshold = NAN;
    }
    return blocks;
}

static double threshold_of(const struct prepare_settings *settings)
{
    return isnan(settings->outlier_threshold) ? OUTLIERS_DEFAULT_THRESHOLD
                                              : fmax(0, settings->outlier_threshold);
}

static void settle(struct prepare_settings *settings)
{
    settings->outlier_threshold = threshold_of(settings);
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return threshold_of(settings) > 0;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    size_t replaced = 0;
    bool ok = outliers_remove(&row->sinogram, threshold_of(settings), &replaced, fault);
    if (replaced > 0) {
        row->measured = false;
        *finding = finding_make(
            FINDING_OUTLIERS, FINDING_CORRECTED,
            (double)replaced / (double)(row->sinogram.views * row->sinogram.columns),
            "Single values are far from all their neighbours, as the zingers of stray X-rays are. "
            "These outliers were replaced. Set prepare.outliers to \"none\" to leave them.");
    }
    return ok;
}

const struct prepare_step outliers_step = {NEEDS_DETECTOR_ROW, look, .settle = settle,
                                           .wanted = wanted, .mend = mend};
