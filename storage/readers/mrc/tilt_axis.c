/* Turning moves nothing along the axis. So the profile that is left when a frame is summed across
 * the axis is the same in every view, but for a shift; a profile in any other direction is not. */
#include "storage/readers/mrc/tilt_axis.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { VIEWS = 7, LEAST_SIDE = 16, BINS = 128, SAMPLES = 4096 };
static const double surely_less = 0.5; /* of another direction's misfit */

/* Differences between neighbouring bins, scaled so that noise counts the same in any direction. */
struct profile {
    double slopes[BINS];
    size_t count;
};

static float background_of(const float *frame, size_t pixels)
{
    float samples[SAMPLES];
    size_t count = 0;
    for (size_t i = 0; i < pixels; i += (pixels / SAMPLES + 1) | 1) {
        samples[count] = frame[i];
        count += isfinite(frame[i]) != 0;
    }
    return count ? statistics_quantile(samples, count, 0.5) : 0;
}

static struct profile make_profile(const float *frame, struct scan_shape shape, double degrees)
{
    double across = sin(degrees * M_PI / 180), down = cos(degrees * M_PI / 180);
    double width = (double)shape.columns - 1, height = (double)shape.rows - 1;
    double length = fabs(across) * width + fabs(down) * height;
    double start = fmin(across * width, 0) + fmin(down * height, 0);
    double bin = fmax(2, hypot(width, height) / (BINS - 2)), sums[BINS] = {0};
    float background = background_of(frame, shape.rows * shape.columns);
    for (size_t row = 0; row < shape.rows; row++) {
        for (size_t column = 0; column < shape.columns; column++) {
            float value = frame[row * shape.columns + column] - background;
            double place = fabs(across * (double)column + down * (double)row - start) / bin;
            size_t at = (size_t)place;
            value = isfinite(value) ? value : 0;
            sums[at] += (1 - (place - (double)at)) * value;
            sums[at + 1] += (place - (double)at) * value;
        }
    }
    struct profile profile = {.count =
                                  (size_t)(length / bin) - 2}; /* the outer bins are not full */
    for (size_t i = 0; i < profile.count; i++) {
        profile.slopes[i] = (sums[i + 2] - sums[i + 1]) * sqrt(length / bin / (width * height));
    }
    return profile;
}

/* The mean square of what `b` leaves of `a`, at the best shift and scale. */
static double misfit_of(const struct profile *a, const struct profile *b)
{
    size_t reach = a->count / 4;
    double own = 0, other = 0, best = 0;
    for (size_t i = 0; i < a->count; i++) {
        own += a->slopes[i] * a->slopes[i];
        other += b->slopes[i] * b->slopes[i];
    }
    for (size_t shift = 0; shift <= 2 * reach; shift++) {
        double product = 0;
        for (size_t i = 0; i < a->count; i++) {
            size_t at = i + shift - reach;
            product += at < b->count ? a->slopes[i] * b->slopes[at] : 0;
        }
        best = fmax(best, product);
    }
    return other > 0 ? (own - best * best / other) / (double)a->count : 0;
}

bool tilt_axis_choose(const struct recording *recording, const double *candidates, size_t count,
                      double *best, bool *clear, struct fault *fault)
{
    struct scan_shape shape = recording_shape(recording);
    *best = candidates[0];
    *clear = false;
    if (shape.views < VIEWS || size_min(shape.rows, shape.columns) <
                                   size_max(LEAST_SIDE, (shape.rows + shape.columns) / 16)) {
        *clear = true; /* a strip is cut across the axis */
        return true;
    }
    struct profile profiles[TILT_AXIS_CANDIDATES][VIEWS];
    double misfits[TILT_AXIS_CANDIDATES] = {0};
    float *frame = memory_array(shape.rows * shape.columns, sizeof *frame);
    bool ok = frame || FAIL_MEMORY(fault);
    for (size_t k = 0; ok && k < VIEWS; k++) {
        size_t view = (2 * k + 1) * shape.views / (2 * (size_t)VIEWS);
        ok = frames_read(&recording->views.items[view], 1, 0, shape.rows, frame, fault);
        for (size_t i = 0; ok && i < count; i++) {
            profiles[i][k] = make_profile(frame, shape, candidates[i]);
            misfits[i] += k >= 2 ? misfit_of(&profiles[i][k - 2], &profiles[i][k]) : 0;
        }
    }
    free(frame);
    size_t chosen = 0;
    for (size_t i = 1; i < count; i++) {
        chosen = misfits[i] < (chosen ? 1 : surely_less) * misfits[chosen] ? i : chosen;
    }
    *best = candidates[chosen];
    *clear = true;
    for (size_t i = 0; i < count; i++) {
        *clear = *clear && (i == chosen || misfits[chosen] < surely_less * misfits[i]);
    }
    return ok;
}
