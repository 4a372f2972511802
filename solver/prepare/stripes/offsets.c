/* Least squares, with a variance for each offset that is learnt from the last solution. Where that
 * found little, the next finds less, so the offsets come out sparse. */
#include "solver/prepare/stripes/offsets.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/range.h"
#include "solver/sinogram/statistics.h"

enum { ROUNDS = 5, TWIN_REACH = 2 };
static const float least_share = 0.02F;  /* of `usual`: no offset is held to less */
static const float lasting_doubt = 0.8F; /* from round to round, unless the fit confirms it */
static const float usual_errors = 2;     /* times what most places have */
static const float twin_threshold = 2;   /* errors, as a root mean square around the place */

struct offsets offsets_create(size_t count, size_t width, struct arena *arena)
{
    return (struct offsets){
        .count = count,
        .width = width,
        .evidence = arena_array(arena, count, sizeof(float)),
        .errors = arena_array(arena, count, sizeof(float)),
        .doubts = arena_array(arena, count, sizeof(float)),
        .taps = arena_array(arena, count, width * sizeof(float)),
        .first = arena_array(arena, count, sizeof(ptrdiff_t)),
        .object = arena_array(arena, count, sizeof(bool)),
        .found = arena_array(arena, count, sizeof(float)),
        .room = arena_array(arena, count, 2 * sizeof(float)),
        .solution = arena_array(arena, count, sizeof(double)),
        .normal = {count, width - 1, arena_array(arena, count, width * sizeof(double))},
    };
}

/* The taps of evidence[j] that fall on the detector. */
static struct range taps_inside(const struct offsets *offsets, size_t j)
{
    ptrdiff_t first = offsets->first[j];
    return (struct range){first < 0 ? (size_t)-first : 0,
                          size_min(offsets->width, (size_t)((ptrdiff_t)offsets->count - first))};
}

float offsets_gain(const struct offsets *offsets, size_t j)
{
    const float *taps = offsets->taps + j * offsets->width;
    float sum = 0;
    for (size_t k = 0; k < offsets->width; k++) {
        sum += taps[k] * taps[k];
    }
    return sqrtf(sum);
}

float offsets_everywhere(const struct offsets *offsets, float errors)
{
    float spreads[2];
    for (size_t pass = 0; pass < 2; pass++) {
        for (size_t j = 0; j < offsets->count; j++) {
            float value = offsets->object[j] ? 0 : offsets->evidence[j];
            offsets->room[j] =
                (pass ? errors * offsets->errors[j] : value) / offsets_gain(offsets, j);
        }
        spreads[pass] =
            (pass ? statistics_median : statistics_spread)(offsets->room, offsets->count);
    }
    return sqrtf(fmaxf(0, spreads[0] * spreads[0] - spreads[1] * spreads[1]));
}

void offsets_doubt_edges(const struct offsets *offsets)
{
    size_t count = offsets->count;
    memcpy(offsets->room, offsets->errors, count * sizeof(float));
    float usual = usual_errors * statistics_quantile(offsets->room, count, 0.7);
    for (size_t j = 1; j + 1 < count; j++) {
        const float *at = offsets->errors + j;
        offsets->object[j] |=
            fmaxf(at[0], fmaxf(j > 1 ? at[-1] : 0, j + 2 < count ? at[1] : 0)) > usual;
    }
}

static bool are_twins(const struct offsets *offsets, ptrdiff_t j, ptrdiff_t other, float floor,
                      float likeness)
{
    const float *a = offsets->evidence + j, *b = offsets->evidence + other;
    float squares = 0, products = 0, errors = 0;
    for (ptrdiff_t k = -TWIN_REACH; k <= TWIN_REACH; k++) {
        float error = fminf(offsets->errors[j + k], offsets->errors[other - k]);
        squares += (a[k] * a[k] + b[-k] * b[-k]) / 2;
        products += a[k] * b[-k];
        errors += twin_threshold * twin_threshold * error * error + floor * floor;
    }
    return squares > errors && products > likeness * squares;
}

void offsets_spare_twins(const struct offsets *offsets, ptrdiff_t mirror, ptrdiff_t astray,
                         float likeness, float least)
{
    ptrdiff_t stop = (ptrdiff_t)offsets->count - TWIN_REACH;
    memset(offsets->object, 0, offsets->count * sizeof *offsets->object);
    float everywhere = offsets_everywhere(offsets, 1);
    for (ptrdiff_t j = TWIN_REACH; j < stop; j++) {
        float floor = fmaxf(least, everywhere * offsets_gain(offsets, (size_t)j));
        for (ptrdiff_t other = mirror - j - astray; other <= mirror - j + astray; other++) {
            if (other >= TWIN_REACH && other < stop &&
                are_twins(offsets, j, other, floor, likeness)) {
                memset(offsets->object + j - 1, true, 3 * sizeof *offsets->object);
            }
        }
    }
}

float offsets_explained(const struct offsets *offsets, size_t j)
{
    struct range inside = taps_inside(offsets, j);
    float sum = 0;
    for (size_t k = inside.begin; k < inside.end; k++) {
        sum += offsets->taps[j * offsets->width + k] *
               offsets->found[offsets->first[j] + (ptrdiff_t)k];
    }
    return sum;
}

/* The normal equations of the evidence alone, each place with its error and its doubt. */
static void gather(const struct offsets *offsets)
{
    size_t width = offsets->width;
    double *matrix = offsets->normal.values;
    memset(matrix, 0, offsets->count * width * sizeof *matrix);
    memset(offsets->solution, 0, offsets->count * sizeof *offsets->solution);
    for (size_t j = 0; j < offsets->count; j++) {
        const float *taps = offsets->taps + j * width;
        struct range inside = taps_inside(offsets, j);
        double weight = 1 / (pow(offsets->errors[j], 2) + pow(offsets->doubts[j], 2));
        for (size_t k = inside.begin; !offsets->object[j] && k < inside.end; k++) {
            size_t place = (size_t)(offsets->first[j] + (ptrdiff_t)k);
            offsets->solution[place] += weight * taps[k] * offsets->evidence[j];
            for (size_t other = k; other < inside.end; other++) {
                matrix[place * width + other - k] += weight * taps[k] * taps[other];
            }
        }
    }
}

static double mean_square_around(const struct offsets *offsets, size_t j, size_t reach)
{
    size_t first = j - size_min(j, reach), stop = size_min(j + reach + 1, offsets->count);
    double sum = 0;
    for (size_t i = first; i < stop; i++) {
        sum += (double)offsets->found[i] * offsets->found[i];
    }
    return sum / (double)(stop - first);
}

float offsets_usual(const struct offsets *offsets, size_t reach)
{
    for (size_t j = 0; j < offsets->count; j++) {
        offsets->room[j] = (float)mean_square_around(offsets, j, reach);
    }
    return sqrtf(statistics_median(offsets->room, offsets->count));
}

void offsets_solve(const struct offsets *offsets, float usual, size_t reach)
{
    size_t count = offsets->count, width = offsets->width;
    double least = pow(least_share * usual, 2);
    double everywhere = fmax(least, pow(offsets_everywhere(offsets, 1), 2));
    for (int round = 0; round < ROUNDS; round++) {
        gather(offsets);
        /* Stripes that are broad and everywhere show in the solution more than in the evidence. */
        double floor = round && reach ? fmax(everywhere, pow(2 * offsets_usual(offsets, reach), 2))
                                      : everywhere;
        for (size_t j = 0; j < count; j++) {
            double own = round ? mean_square_around(offsets, j, reach) : (double)usual * usual;
            /* A lone offset is no larger than its evidence. */
            own = reach == 0 ? fmin(own, pow(offsets->evidence[j], 2)) : own;
            offsets->normal.values[j * width] += 1 / (offsets->object[j] ? least : floor + own);
        }
        band_factor(&offsets->normal);
        band_solve(&offsets->normal, offsets->solution);
        for (size_t j = 0; j < count; j++) {
            float found = (float)offsets->solution[j];
            offsets->found[j] = isfinite(found) ? found : 0;
        }
        for (size_t j = 0; j < count; j++) {
            float left = fabsf(offsets->evidence[j] - offsets_explained(offsets, j));
            offsets->doubts[j] = fmaxf(offsets->doubts[j] * lasting_doubt, left);
        }
    }
}
