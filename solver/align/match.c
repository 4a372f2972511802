#include "solver/align/match.h"

#include <complex.h>
#include <fftw3.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"

static const double filter_reach = 3.5;  /* in scales */
static const double trusted_depth = 2;   /* in scales: nearer to a line's end, the filter is off */
static const double sample_width = 3;    /* in scales */
static const double energy_floor = 1e-5; /* of the whole: below it, an overlap is empty */

struct matcher {
    size_t columns, length; /* of a line, and of its transform's input */
    float *padded, *slopes[2];
    double *squares[2]; /* running sums of the squared slopes */

    fftwf_complex *spectra[2], *product;
    fftwf_plan forward, backward;
};

struct matcher *matcher_create(size_t columns)
{
    struct matcher *matcher = calloc(1, sizeof *matcher);
    if (!matcher) {
        return NULL;
    }
    size_t length = 2;
    while (length < 2 * columns) {
        length *= 2;
    }
    matcher->columns = columns;
    matcher->length = length;
    matcher->padded = memory_array(2 * columns + 16, sizeof(float));

    matcher->product = memory_array(length / 2 + 1, sizeof(fftwf_complex));
    bool ok = matcher->padded && matcher->product && length <= INT32_MAX;
    for (int side = 0; side < 2; side++) {
        matcher->slopes[side] = memory_array(length, sizeof(float));
        matcher->squares[side] = memory_array(columns + 1, sizeof(double));
        matcher->spectra[side] = memory_array(length / 2 + 1, sizeof(fftwf_complex));
        ok = ok && matcher->slopes[side] && matcher->squares[side] && matcher->spectra[side];
    }
    if (ok) {
        fftwf_make_planner_thread_safe();
        matcher->forward =
            fftwf_plan_dft_r2c_1d((int)length, matcher->slopes[0], matcher->product, FFTW_ESTIMATE);
        matcher->backward =
            fftwf_plan_dft_c2r_1d((int)length, matcher->product, matcher->slopes[0], FFTW_ESTIMATE);
    }
    if (!matcher->forward || !matcher->backward) {
        matcher_destroy(matcher);
        return NULL;
    }
    return matcher;
}

void matcher_destroy(struct matcher *matcher)
{
    if (!matcher) {
        return;
    }
    fftwf_destroy_plan(matcher->forward);
    fftwf_destroy_plan(matcher->backward);
    for (int side = 0; side < 2; side++) {
        free(matcher->slopes[side]);
        free(matcher->squares[side]);
        free(matcher->spectra[side]);
    }
    free(matcher->padded);

    free(matcher->product);
    free(matcher);
}

/* Sets one side's slopes and their running squares. Returns where they can be trusted; elsewhere
 * they are 0. */
static struct span filter_line(struct matcher *matcher, int side, const float *line,
                               struct span span, double scale)
{
    size_t reach = (size_t)ceil(filter_reach * scale);
    size_t depth = (size_t)ceil(trusted_depth * scale);
    float *restrict slopes = matcher->slopes[side];
    memset(slopes, 0, matcher->length * sizeof *slopes);
    if (span.stop - span.start <= 2 * depth) {
        return (struct span){0, 0};
    }
    for (size_t i = 0; i < matcher->columns + 2 * reach; i++) {
        matcher->padded[i] = line[size_min(size_max(i, span.start + reach) - reach, span.stop - 1)];
    }
    span = (struct span){span.start + depth, span.stop - depth};
    for (size_t offset = 1; offset <= reach; offset++) {
        double distance = (double)offset / scale;
        float weight = (float)(distance * exp(-distance * distance / 2));
        const float *ahead = matcher->padded + reach + offset;
        const float *behind = matcher->padded + reach - offset;
        for (size_t column = span.start; column < span.stop; column++) {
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
    struct span a = filter_line(matcher, 0, pair->lines[0], pair->spans[0], match->scale);
    struct span b = filter_line(matcher, 1, pair->lines[1], pair->spans[1], match->scale);
    if (a.stop == 0 || b.stop == 0) {
        return 0;
    }
    for (int side = 0; side < 2; side++) {
        fftwf_execute_dft_r2c(matcher->forward, matcher->slopes[side], matcher->spectra[side]);
    }
    /* Σ a(u)·b(t − u) is a convolution; the mirror turns a slope's sign. */
    for (size_t i = 0; i <= matcher->length / 2; i++) {
        matcher->product[i] -= matcher->spectra[0][i] * matcher->spectra[1][i];
    }
    double *const *squares = matcher->squares;
    for (size_t fold = a.start + b.start; fold + 1 < a.stop + b.stop; fold++) {
        size_t start = size_max(a.start + b.stop, fold + 1) - b.stop;
        size_t stop = size_min(a.stop, fold + 1 - b.start);
        match->power[fold] += squares[0][stop] - squares[0][start] + squares[1][fold + 1 - start] -
                              squares[1][fold + 1 - stop];
        match->samples[fold] += (double)(stop - start) / (sample_width * match->scale);
    }
    return squares[0][matcher->columns] + squares[1][matcher->columns];
}

bool matcher_compare(struct matcher *matcher, const struct line_pair *pairs, size_t count,
                     double scale, struct match *match)
{
    size_t folds = 2 * matcher->columns - 1;
    *match =
        (struct match){scale, memory_array(folds, sizeof(double)),
                       memory_array(folds, sizeof(double)), memory_array(folds, sizeof(double))};
    if (!match->similarity || !match->power || !match->samples) {
        return false;
    }

    memset(matcher->product, 0, (matcher->length / 2 + 1) * sizeof(fftwf_complex));
    double whole = 0;
    for (size_t i = 0; i < count; i++) {
        whole += add_pair(matcher, &pairs[i], match);
    }
    fftwf_execute(matcher->backward);
    for (size_t fold = 0; whole > 0 && fold < folds; fold++) {
        double products = matcher->slopes[0][fold] / (double)matcher->length;
        double energy = match->power[fold] + energy_floor * whole;
        double similarity = 2 * products / energy;
        match->power[fold] = energy / fmax(match->samples[fold], 1e-3);
        match->similarity[fold] = isfinite(similarity) ? similarity : 0;
    }
    return true;
}

void match_free(struct match *match)
{
    free(match->similarity);
    free(match->power);
    free(match->samples);
}

double matcher_likeness(struct matcher *matcher, const float *first, const float *second,
                        double scale)
{
    struct span whole = {0, matcher->columns};
    filter_line(matcher, 0, first, whole, scale);
    struct span span = filter_line(matcher, 1, second, whole, scale);
    double products = 0;
    for (size_t column = span.start; column < span.stop; column++) {
        products += (double)matcher->slopes[0][column] * matcher->slopes[1][column];
    }
    double energy = matcher->squares[0][span.stop] + matcher->squares[1][span.stop];
    return energy > 0 ? 2 * products / energy : 0;
}
