#include "solver/align/match.h"

#include <complex.h> /* before FFTW, which then uses C's complex type */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"

static const double filter_reach = 3.5;  /* in scales */
static const double trusted_depth = 2;   /* in scales: nearer to a line's end, the filter is off */
static const double sample_width = 3;    /* in scales */
static const double energy_floor = 1e-5; /* of the whole: below it, an overlap is empty */

struct matcher {
    size_t columns;
    float *padded;
    struct spectrum slopes[2], product;
    double *squares[2]; /* running sums of the squared slopes */
};

struct matcher *matcher_create(size_t columns, struct arena *arena)
{
    struct matcher *matcher = arena_record(arena, 1, sizeof *matcher);
    if (!matcher) {
        return NULL;
    }
    size_t length = spectrum_power_of_two(2 * columns);
    matcher->columns = columns;
    matcher->padded = arena_array(arena, 2 * columns + 16, sizeof(float));
    spectrum_init(&matcher->product, length, arena);
    for (int side = 0; side < 2; side++) {
        spectrum_init(&matcher->slopes[side], length, arena);
        matcher->squares[side] = arena_array(arena, columns + 1, sizeof(double));
    }
    return matcher;
}

struct match match_create(size_t columns, struct arena *arena)
{
    size_t mirrors = 2 * columns - 1;
    return (struct match){0, arena_array(arena, mirrors, sizeof(double)),
                          arena_array(arena, mirrors, sizeof(double)),
                          arena_array(arena, mirrors, sizeof(double))};
}

/* Sets one side's slopes and their running squares. Returns where they can be trusted; elsewhere
 * they are 0. */
static struct range filter_line(struct matcher *matcher, int side, const float *line,
                                struct range span, double scale)
{
    size_t reach = (size_t)ceil(filter_reach * scale);
    size_t depth = (size_t)ceil(trusted_depth * scale);
    float *restrict slopes = matcher->slopes[side].signal;
    memset(slopes, 0, matcher->product.length * sizeof *slopes);
    if (span.end - span.begin <= 2 * depth) {
        return (struct range){0, 0};
    }
    for (size_t i = 0; i < matcher->columns + 2 * reach; i++) {
        matcher->padded[i] = line[size_min(size_max(i, span.begin + reach) - reach, span.end - 1)];
    }
    span = (struct range){span.begin + depth, span.end - depth};
    for (size_t offset = 1; offset <= reach; offset++) {
        double distance = (double)offset / scale;
        float weight = (float)(distance * exp(-distance * distance / 2));
        const float *ahead = matcher->padded + reach + offset;
        const float *behind = matcher->padded + reach - offset;
        for (size_t column = span.begin; column < span.end; column++) {
            slopes[column] += weight * (ahead[column] - behind[column]);
        }
    }
    double *squares = matcher->squares[side];
    for (size_t column = 0; column < matcher->columns; column++) {
        squares[column + 1] = squares[column] + (double)slopes[column] * slopes[column];
    }
    return span;
}

/* Returns the pair's whole energy. */
static double add_pair(struct matcher *matcher, const struct line_pair *pair, struct match *match)
{
    struct range a = filter_line(matcher, 0, pair->lines[0], pair->spans[0], match->scale);
    struct range b = filter_line(matcher, 1, pair->lines[1], pair->spans[1], match->scale);
    if (a.end == 0 || b.end == 0) {
        return 0;
    }
    for (int side = 0; side < 2; side++) {
        fftwf_execute(matcher->slopes[side].forward);
    }
    /* Σ a(u)·b(t − u) is a convolution; the mirror turns a slope's sign. */
    for (size_t i = 0; i < matcher->product.bins; i++) {
        matcher->product.values[i] -= matcher->slopes[0].values[i] * matcher->slopes[1].values[i];
    }
    double *const *squares = matcher->squares;
    for (size_t mirror = a.begin + b.begin; mirror + 1 < a.end + b.end; mirror++) {
        size_t start = size_max(a.begin + b.end, mirror + 1) - b.end;
        size_t stop = size_min(a.end, mirror + 1 - b.begin);
        match->power[mirror] += squares[0][stop] - squares[0][start] +
                                squares[1][mirror + 1 - start] - squares[1][mirror + 1 - stop];
        match->samples[mirror] += (double)(stop - start) / (sample_width * match->scale);
    }
    return squares[0][matcher->columns] + squares[1][matcher->columns];
}

void matcher_compare(struct matcher *matcher, const struct line_pair *pairs, size_t count,
                     double scale, struct match *match)
{
    size_t mirrors = 2 * matcher->columns - 1;
    match->scale = scale;
    memset(match->similarity, 0, mirrors * sizeof(double));
    memset(match->power, 0, mirrors * sizeof(double));
    memset(match->samples, 0, mirrors * sizeof(double));
    memset(matcher->product.values, 0, matcher->product.bins * sizeof(fftwf_complex));
    double whole = 0;
    for (size_t i = 0; i < count; i++) {
        whole += add_pair(matcher, &pairs[i], match);
    }
    fftwf_execute(matcher->product.backward);
    for (size_t mirror = 0; whole > 0 && mirror < mirrors; mirror++) {
        double products = matcher->product.signal[mirror] / (double)matcher->product.length;
        double energy = match->power[mirror] + energy_floor * whole;
        double similarity = 2 * products / energy;
        match->power[mirror] = energy / fmax(match->samples[mirror], 1e-3);
        match->similarity[mirror] = isfinite(similarity) ? similarity : 0;
    }
}

double matcher_likeness(struct matcher *matcher, const float *first, const float *second,
                        double scale)
{
    struct range whole = {0, matcher->columns};
    filter_line(matcher, 0, first, whole, scale);
    struct range span = filter_line(matcher, 1, second, whole, scale);
    double products = 0;
    for (size_t column = span.begin; column < span.end; column++) {
        products += (double)matcher->slopes[0].signal[column] * matcher->slopes[1].signal[column];
    }
    double energy = matcher->squares[0][span.end] + matcher->squares[1][span.end];
    return energy > 0 ? 2 * products / energy : 0;
}
