#include "solver/prepare/flat_field.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "solver/base/memory.h"

enum { LANES = 64, DEAD_REACH = 3 };
static const float absent = 1e37F;         /* sorts last, and survives subtraction */
static const float kept_deviations = 7.5F; /* median deviations: 5 σ of normal noise */
static const float dead_response = 0.05F;

static void order_lanes(float *restrict low, float *restrict high)
{
    for (size_t lane = 0; lane < LANES; lane++) {
        float a = low[lane];
        float b = high[lane];
        float least = a < b ? a : b;
        float greatest = b < a ? a : b;
        low[lane] = least;
        high[lane] = greatest;
    }
}

/* Sorts every lane at once, by Batcher's odd-even merge: its comparisons do not depend on the
 * values, so they run on vectors. */
static void sort_lanes(float values[][LANES], size_t count)
{
    for (size_t sorted = 1; sorted < count; sorted *= 2) {
        for (size_t gap = sorted; gap > 0; gap /= 2) {
            for (size_t start = gap & (sorted - 1); start + gap < count; start += 2 * gap) {
                for (size_t i = start; i < start + gap && i + gap < count; i++) {
                    if ((i ^ (i + gap)) < 2 * sorted) {
                        order_lanes(values[i], values[i + gap]);
                    }
                }
            }
        }
    }
}

static void average_lanes(float values[][LANES], size_t count, float *average)
{
    float deviations[FLAT_FIELD_MAX_FRAMES][LANES];
    float median[LANES];
    sort_lanes(values, count);
    for (size_t lane = 0; lane < LANES; lane++) {
        median[lane] = (values[(count - 1) / 2][lane] + values[count / 2][lane]) / 2;
    }
    for (size_t i = 0; i < count; i++) {
        for (size_t lane = 0; lane < LANES; lane++) {
            deviations[i][lane] = fabsf(values[i][lane] - median[lane]);
        }
    }
    sort_lanes(deviations, count);
    float sum[LANES] = {0};
    float kept[LANES] = {0};
    for (size_t i = 0; i < count; i++) {
        for (size_t lane = 0; lane < LANES; lane++) {
            float offset = values[i][lane] - median[lane];
            float keep = (float)(fabsf(offset) <= kept_deviations * deviations[count / 2][lane]);
            sum[lane] += keep * offset;
            kept[lane] += keep;
        }
    }
    for (size_t lane = 0; lane < LANES; lane++) {
        average[lane] = median[lane] < absent / 4 ? median[lane] + sum[lane] / kept[lane] : NAN;
    }
}

static void average_frames(const float *const *frames, size_t count, size_t pixels, float *average)
{
    float values[FLAT_FIELD_MAX_FRAMES][LANES] = {{0}};
    float result[LANES];
    for (size_t first = 0; first < pixels; first += LANES) {
        size_t lanes = size_min(LANES, pixels - first);
        for (size_t i = 0; i < count; i++) {
            for (size_t lane = 0; lane < lanes; lane++) {
                float value = frames[i][first + lane];
                values[i][lane] = fabsf(value) < absent ? value : absent;
            }
        }
        average_lanes(values, count, result);
        memcpy(average + first, result, lanes * sizeof *result);
    }
}

#ifdef __x86_64__
__attribute__((target("avx2"), flatten)) static void
average_frames_avx2(const float *const *frames, size_t count, size_t pixels, float *average)
{
    average_frames(frames, count, pixels, average);
}
#endif

void flat_field_average(const float *const *frames, size_t count, size_t pixels, float *average)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) {
        average_frames_avx2(frames, count, pixels, average);
        return;
    }
#endif
    average_frames(frames, count, pixels, average);
}

static float best_response(const float *flat, const float *dark, size_t start, size_t stop)
{
    float best = 0;
    for (size_t column = start; column < stop; column++) {
        float response = flat[column] - dark[column];
        best = response > best ? response : best;
    }
    return best;
}

void flat_field_mark_dead(float *flat, const float *dark, size_t columns)
{
    for (size_t column = 0; column < columns; column++) {
        float response = flat[column] - dark[column];
        size_t left = column - size_min(column, DEAD_REACH);
        size_t right = size_min(column + 1 + DEAD_REACH, columns);
        if (!(response > 0) ||
            (response < dead_response * best_response(flat, dark, left, column) &&
             response < dead_response * best_response(flat, dark, column + 1, right))) {
            flat[column] = NAN;
        }
    }
}

static inline uint32_t bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline float float_of(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* ln x for a normal x > 0, to 2 ulp. Unlike logf it has no branch, so a loop over it runs on
 * vectors. With x = 2^e·m, m in [√½, √2) and s = (m − 1)/(m + 1): ln x = e·ln 2 + 2·artanh s. */
static inline float logarithm(float x)
{
    const uint32_t root_half = 0x3F3504F3;
    uint32_t shifted = bits_of(x) + (0x3F800000 - root_half);
    float exponent = (float)((int32_t)(shifted >> 23) - 127);
    float mantissa = float_of((shifted & 0x7FFFFF) + root_half);
    float s = (mantissa - 1) / (mantissa + 1);
    float square = s * s;
    float series =
        square * (2 / 3.0F + square * (2 / 5.0F + square * (2 / 7.0F + square * (2 / 9.0F))));
    return exponent * (float)M_LN2 + (2 * s + s * series);
}

/* A line of counts, as floats or, if `narrow`, as uint16_t. */
struct counts {
    const void *values;
    bool narrow;
};

/* `steady` says that neither field changes with time, which saves half of the loads. */
__attribute__((always_inline)) static inline bool correct_values(struct counts counts,
                                                                 const struct flat_field_beam *beam,
                                                                 size_t columns, bool steady,
                                                                 float *restrict integrals)
{
    struct flat_field_line flat = beam->flat;
    struct flat_field_line dark = beam->dark;
    float gain = beam->gain;
    float dark_in_flat = beam->net ? 0 : 1;
    uint32_t flaws = 0;
    for (size_t i = 0; i < columns; i++) {
        float low = steady ? dark.before[i] : flat_field_at(dark, i);
        float high = steady ? flat.before[i] : flat_field_at(flat, i);
        float count = counts.narrow ? (float)((const uint16_t *)counts.values)[i]
                                    : ((const float *)counts.values)[i];
        float signal = count - low;
        float ratio = gain * (high - dark_in_flat * low) / signal;
        uint32_t valid = (uint32_t)((signal > 0) & (ratio >= FLT_MIN) & (ratio <= FLT_MAX));
        integrals[i] = float_of(bits_of(logarithm(ratio)) | (valid - 1)); /* all ones is a NaN */
        flaws |= valid - 1;
    }
    return flaws == 0;
}

/* Each case gets a loop of its own, without a branch. */
__attribute__((always_inline)) static inline bool correct_line(struct counts counts,
                                                               const struct flat_field_beam *beam,
                                                               size_t columns, float *integrals)
{
    bool steady = beam->flat.before == beam->flat.after && beam->dark.before == beam->dark.after;
    struct counts narrow = {counts.values, true}, wide = {counts.values, false};
    if (counts.narrow) {
        return steady ? correct_values(narrow, beam, columns, true, integrals)
                      : correct_values(narrow, beam, columns, false, integrals);
    }
    return steady ? correct_values(wide, beam, columns, true, integrals)
                  : correct_values(wide, beam, columns, false, integrals);
}

#ifdef __x86_64__
/* This file is compiled without fused multiply-adds, so every processor gives the same bits. */
__attribute__((target("avx2"))) static bool correct_line_avx2(struct counts counts,
                                                              const struct flat_field_beam *beam,
                                                              size_t columns, float *integrals)
{
    return correct_line(counts, beam, columns, integrals);
}

__attribute__((target("avx512f"))) static bool
correct_line_avx512(struct counts counts, const struct flat_field_beam *beam, size_t columns,
                    float *integrals)
{
    return correct_line(counts, beam, columns, integrals);
}
#endif

static bool correct(struct counts counts, const struct flat_field_beam *beam, size_t columns,
                    float *integrals)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) {
        return correct_line_avx512(counts, beam, columns, integrals);
    }
    if (__builtin_cpu_supports("avx2")) {
        return correct_line_avx2(counts, beam, columns, integrals);
    }
#endif
    return correct_line(counts, beam, columns, integrals);
}

bool flat_field_correct(const float *counts, const struct flat_field_beam *beam, size_t columns,
                        float *integrals)
{
    return correct((struct counts){counts, false}, beam, columns, integrals);
}

bool flat_field_correct_narrow(const uint16_t *counts, const struct flat_field_beam *beam,
                               size_t columns, float *integrals)
{
    return correct((struct counts){counts, true}, beam, columns, integrals);
}

static const float deep_shadow = 3,
                   steep_shadow = 0.25F; /* a line integral; and its rise in a column */

/* Whether the shadow is deep at this column, or deepens fast on the way there. */
static bool falls_dark(const float *line, size_t columns, size_t column, size_t before, bool fast)
{
    return column < columns &&
           (line[column] > deep_shadow ||
            (fast && before < columns && line[column] > line[before] + steep_shadow));
}

void flat_field_bound_starved(const struct flat_field_beam *beam, size_t columns, float *integrals)
{
    enum { WIDE_RUN = 4 }; /* more than a flaw of the detector is likely to be */
    float deepest = 0;
    for (size_t column = 0; column < columns; column++) {
        float open = integrals[column] > deep_shadow ? flat_field_open(beam, column) : 0;
        if (open > 2) { /* a fraction of a count says no more than none */
            integrals[column] = fminf(integrals[column], logf(open));
        }
        deepest = integrals[column] > deepest ? integrals[column] : deepest;
    }
    for (size_t start = 0, stop; start < columns; start = stop + 1) {
        for (stop = start; stop < columns && isnan(integrals[stop]); stop++) {
        }
        bool wide = stop - start >= WIDE_RUN;
        bool starved = falls_dark(integrals, columns, start - 1, start - 2, wide) ||
                       falls_dark(integrals, columns, stop, stop + 1, wide);
        for (size_t column = start; starved && column < stop; column++) {
            float open = flat_field_open(beam, column);
            /* Transmission has no counts, and a dead pixel no beam. */
            integrals[column] = !(open > 0) ? NAN : open > 2 ? logf(open) : deepest;
        }
    }
}

size_t flat_field_fill(float *line, size_t columns)
{
    uint32_t missing = 0;
    for (size_t column = 0; column < columns; column++) {
        missing += fabsf(line[column]) <= FLT_MAX ? 0U : 1U;
    }
    for (size_t start = 0; missing > 0 && start < columns; start++) {
        if (isfinite(line[start])) {
            continue;
        }
        size_t stop = start + 1;
        while (stop < columns && !isfinite(line[stop])) {
            stop++;
        }
        double left = start > 0 ? line[start - 1] : stop < columns ? line[stop] : 0;
        double right = stop < columns ? line[stop] : left;
        for (size_t column = start; column < stop; column++) {
            double weight = (double)(column - start + 1) / (double)(stop - start + 1);
            line[column] = (float)(left + weight * (right - left));
        }
        start = stop;
    }
    return missing;
}
