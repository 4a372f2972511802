/* Air at the detector's ends shows what the beam did in each view. A change of its level adds a
 * constant there. A shift of its profile adds that shift times the slope of the flat field's
 * logarithm, which is known behind the object too. So each view's air is fitted by a few such
 * shapes, and the fit is taken from the whole view. */
#include "solver/prepare/air.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/prepare/flat_field.h"
#include "solver/prepare/row.h"
#include "solver/sinogram/statistics.h"

enum { MOST_SHAPES = 5, LEAST_AIR = 4, END_PARTS = 32, WIDEST_BLUR = 16 };
/* Air that is darker than this is taken for a wide sample: outright, and over the height. */
static const float darkest_air = 0.7F, darkest_share = 0.5F;
static const float most_tilt = 0.1F; /* from one end to the other */
/* Of the height: where the object begins; a level that is plainly air's; the least that is drift.
 */
static const float shadow_share = 0.1F, plain_share = 0.04F, least_drift = 0.0025F;
static const float most_rise = 0.01F; /* of its level: more across the air, and it is a chord */
/* A shape counts if it explains so many times what noise would. It must not be so many times larger
 * behind the object than in the air, where alone it is measured. */
static const double sure_shape = 6, most_growth = 5;

struct air {
    const struct prepare_row *row;
    const struct view_blocks *blocks;
    struct range ends[2]; /* the columns of air; either may be empty */
    size_t count;         /* of them */
    float noise;
    size_t shapes;
    float *shape; /* (MOST_SHAPES + 1, columns), orthonormal over the air */
    float *logarithm;
};

static float median_of(const struct air *air, const float *line, struct range some)
{
    memcpy(air->blocks->room, line + some.begin, range_length(some) * sizeof *line);
    return statistics_median(air->blocks->room, range_length(some));
}

/* Each column's greatest height above the lower end of its block. Returns those ends' mean. */
static float measure_shadow(const struct air *air, float *shadow)
{
    const struct view_blocks *blocks = air->blocks;
    size_t columns = blocks->columns, end = size_max(LEAST_AIR, columns / END_PARTS);
    float level = 0;
    floats_fill(shadow, columns, -INFINITY);
    for (size_t block = 0; block < blocks->count; block++) {
        const float *means = blocks->means + block * columns;
        float low = fminf(median_of(air, means, (struct range){0, end}),
                          median_of(air, means, (struct range){columns - end, columns}));
        for (size_t column = 0; column < columns; column++) {
            shadow[column] =
                means[column] - low > shadow[column] ? means[column] - low : shadow[column];
        }
        level += low / (float)blocks->count;
    }
    return level;
}

/* The columns of air from one end, going by `step`: up to the shadow, less the shadow's foot. The
 * shadow begins where the columns differ by far more than those at the very end do, since a faint
 * sample may lie around a dense one. */
static size_t walk_in(const struct air *air, const float *shadow, ptrdiff_t step)
{
    size_t columns = air->blocks->columns;
    float low = INFINITY, high = -INFINITY, most_limit = shadow_share * air->blocks->height;
    for (ptrdiff_t k = 0; k < (ptrdiff_t)size_max(LEAST_AIR, columns / END_PARTS); k++) {
        low = fminf(low, shadow[k * step]);
        high = fmaxf(high, shadow[k * step]);
    }
    float limit = fmaxf(fminf(most_limit, 3 * (high - low)), 1.5F * air->noise);
    limit = fmaxf(limit, least_drift * air->blocks->height);
    ptrdiff_t width = 0, most = low > fmaxf(limit, fminf(most_limit, most_tilt))
                                    ? 0
                                    : (ptrdiff_t)columns / 2 - 3;
    while (width < most &&
           fminf(shadow[width * step],
                 fminf(shadow[(width + 1) * step], shadow[(width + 2) * step])) < low + limit) {
        width++;
    }
    ptrdiff_t stride = 1 + (ptrdiff_t)columns / 200;
    while (width >= stride && shadow[width * step] > shadow[(width - stride) * step] + limit / 20) {
        width -= stride;
    }
    return width - stride >= LEAST_AIR ? (size_t)(width - stride) : 0;
}

/* How much darker the inner half of the air is than the outer, at the end where that is less. */
static float least_rise(const struct air *air)
{
    const struct view_blocks *blocks = air->blocks;
    float least = INFINITY;
    for (size_t side = 0; side < 2; side++) {
        struct range end = air->ends[side];
        size_t middle = (end.begin + end.end) / 2;
        float rise = 0;
        for (size_t block = 0; end.end > end.begin && block < blocks->count; block++) {
            const float *means = blocks->means + block * blocks->columns;
            rise += (median_of(air, means, (struct range){middle, end.end}) -
                     median_of(air, means, (struct range){end.begin, middle})) /
                    (float)blocks->count;
        }
        least = end.end > end.begin ? fminf(least, side ? -rise : rise) : least;
    }
    return least;
}

static bool find_air(struct air *air)
{
    const struct view_blocks *blocks = air->blocks;
    size_t columns = blocks->columns;
    float *shadow = air->shape, level = measure_shadow(air, shadow);
    air->noise =
        fminf(view_blocks_noise_near(blocks, 0), view_blocks_noise_near(blocks, columns - 1));
    air->ends[0] = (struct range){0, walk_in(air, shadow, 1)};
    air->ends[1] = (struct range){columns - walk_in(air, shadow + columns - 1, -1), columns};
    size_t widths[2] = {range_length(air->ends[0]), range_length(air->ends[1])};
    bool plain = level < plain_share * fminf(blocks->height, 1);
    bool empty = widths[0] + widths[1] > columns * 9 / 10;
    if (widths[0] + widths[1] == 0 ||
        !(plain || (level < darkest_air && (empty || level < darkest_share * blocks->height) &&
                    least_rise(air) < most_rise * level + air->noise / 4))) {
        return false;
    }
    /* A sample that is fainter than the noise shows only in a mean over many columns. */
    while (size_min(widths[0], widths[1]) >= 4 * (size_t)LEAST_AIR &&
           least_rise(air) > air->noise / 4) {
        air->ends[0].end = widths[0] /= 2;
        air->ends[1].begin = columns - (widths[1] /= 2);
    }
    air->count = widths[0] + widths[1];
    return true;
}

static double air_dot(const struct air *air, const float *a, const float *b)
{
    double sum = 0;
    for (size_t side = 0; side < 2; side++) {
        struct range end = air->ends[side];
        sum += floats_dot(a + end.begin, b + end.begin, range_length(end));
    }
    return sum;
}

/* Makes the next shape orthonormal to those that are kept, and returns what it would explain of how
 * the blocks differ from each other: over what noise would. What they share may be stripes. */
static double try_shape(const struct air *air)
{
    const struct view_blocks *blocks = air->blocks;
    size_t columns = blocks->columns;
    float *shape = air->shape + air->shapes * columns;
    double before = air_dot(air, shape, shape);
    for (size_t k = 0; k < air->shapes; k++) {
        float share = (float)air_dot(air, shape, air->shape + k * columns);
        for (size_t column = 0; column < columns; column++) {
            shape[column] -= share * air->shape[k * columns + column];
        }
    }
    double squares = air_dot(air, shape, shape);
    if (!(squares > 1e-6 * before) || floats_dot(shape, shape, columns) / (double)columns >
                                          pow(most_growth, 2) * squares / (double)air->count) {
        return 0;
    }
    for (size_t column = 0; column < columns; column++) {
        shape[column] /= (float)sqrt(squares);
    }
    double sum = 0, explained = 0, count = (double)blocks->count;
    for (size_t block = 0; block < blocks->count; block++) {
        double share = air_dot(air, shape, blocks->means + block * columns);
        sum += share;
        explained += share * share;
    }
    double noise = fmax(air->noise, 1e-3 * blocks->height);
    return (explained - sum * sum / count) * (double)blocks->views / pow(count * noise, 2);
}

/* Adds `factor` times the blurred logarithm of a line of the flat field, or a derivative of it. */
static void add_flat(const struct air *air, size_t line, size_t blur, int order, float factor)
{
    ptrdiff_t columns = (ptrdiff_t)air->blocks->columns, reach = 3 * (ptrdiff_t)blur;
    const float *logarithm = air->logarithm + (ptrdiff_t)line * columns;
    float *shape = air->shape + (ptrdiff_t)air->shapes * columns, taps[6 * WIDEST_BLUR + 1] = {0};
    for (ptrdiff_t k = -reach; k <= reach; k++) {
        float t = (float)k / (float)blur;
        taps[k + reach] = factor * expf(-t * t / 2) * (order == 0 ? 1 : order == 1 ? t : t * t - 1);
    }
    for (ptrdiff_t column = 0; column < columns; column++) {
        for (ptrdiff_t k = -reach; k <= reach; k++) {
            /* Past an end the line goes on with its slope. */
            ptrdiff_t at = column + k, end = at < 0 ? 0 : at >= columns ? columns - 1 : at;
            float value = 2 * logarithm[end] - logarithm[2 * end - at];
            shape[column] += taps[k + reach] * (value - (order ? logarithm[column] : 0));
        }
    }
}

enum shape_kind { SHIFT_ALONG, SHIFT_SQUARED, SHIFT_ACROSS };

static double try_flat(const struct air *air, enum shape_kind kind, size_t blur)
{
    memset(air->shape + air->shapes * air->blocks->columns, 0,
           air->blocks->columns * sizeof(float));
    if (kind == SHIFT_ACROSS) {
        add_flat(air, 2, blur, 0, 1);
        add_flat(air, 0, blur, 0, -1);
    } else {
        add_flat(air, 1, blur, kind == SHIFT_ALONG ? 1 : 2, 1);
    }
    return try_shape(air);
}

/* The pixels' own gains do not move with the beam, so the best blur is sought to be rid of them. */
static void add_best_flat(struct air *air, enum shape_kind kind)
{
    size_t best = 0;
    double most = sure_shape;
    for (size_t blur = 1; blur <= size_min(WIDEST_BLUR, air->blocks->columns / 8); blur *= 2) {
        double explained = try_flat(air, kind, blur);
        best = explained > most ? blur : best;
        most = fmax(most, explained);
    }
    air->shapes += best > 0 && try_flat(air, kind, best) > 0;
}

/* Whether the blocks' air differs by more than its level and noise. */
static bool profile_changes(const struct air *air)
{
    const struct view_blocks *blocks = air->blocks;
    const float *first = blocks->means;
    double most = 0, noise = fmax(air->noise, 1e-3 * blocks->height);
    for (size_t block = 1; block < blocks->count; block++) {
        const float *means = first + block * blocks->columns;
        double level = air_dot(air, air->shape, means) - air_dot(air, air->shape, first);
        most = fmax(most, air_dot(air, means, means) - 2 * air_dot(air, means, first) +
                              air_dot(air, first, first) - level * level);
    }
    return most / (double)air->count >
           sure_shape * noise * noise * (double)blocks->count / (double)blocks->views;
}

static void choose_shapes(struct air *air)
{
    size_t columns = air->blocks->columns;
    floats_fill(air->shape, columns, 1 / sqrtf((float)air->count));
    air->shapes = 1;
    if (air->row->flat && profile_changes(air)) {
        for (size_t i = 0; i < 3 * columns; i++) {
            air->logarithm[i] = air->row->flat[i] > 0 ? logf(air->row->flat[i]) : NAN;
        }
        for (size_t line = 0; line < 3; line++) {
            flat_field_fill(air->logarithm + line * columns, columns);
        }
        add_best_flat(air, SHIFT_ALONG);
        add_best_flat(air, SHIFT_ACROSS);
        add_best_flat(air, SHIFT_SQUARED);
    }
    for (size_t column = 0; column < columns; column++) {
        air->shape[air->shapes * columns + column] = (float)column / (float)columns;
    }
    air->shapes += try_shape(air) > sure_shape;
}

/* The root mean square of the correction over the air, as far as it is not noise or stripes. */
static double measure_drift(const struct air *air)
{
    const struct view_blocks *blocks = air->blocks;
    size_t columns = blocks->columns, views = blocks->views;
    double squares = 0, level = 0;
    for (size_t k = 0; k < air->shapes; k++) {
        double sum = 0;
        for (size_t view = 0; view < views; view++) {
            double share =
                air_dot(air, air->shape + k * columns, air->row->sinogram.values + view * columns);
            sum += share;
            squares += share * share / (double)views;
        }
        squares -= (k == 0 ? pow(sum / (double)views, 2) : 0) + 2 * air->noise * air->noise;
    }
    struct range wider = air->ends[range_length(air->ends[1]) > range_length(air->ends[0])];
    for (size_t block = 0; block < blocks->count; block++) {
        level += median_of(air, blocks->means + block * columns, wider) / (double)blocks->count;
    }
    /* The flat field's own noise, and the views', could have made this much of a level. */
    double chance = 16 * air->noise * air->noise / (double)range_length(wider);
    return sqrt(fmax(0, squares) / (double)air->count + fmax(0, level * level - chance));
}

static void take_away(const struct air *air)
{
    size_t columns = air->blocks->columns;
    for (size_t view = 0; view < air->blocks->views; view++) {
        float *restrict line = air->row->sinogram.values + view * columns;
        for (size_t k = 0; k < air->shapes; k++) {
            const float *restrict shape = air->shape + k * columns;
            float share = (float)air_dot(air, shape, line);
            for (size_t column = 0; column < columns; column++) {
                line[column] -= share * shape[column];
            }
        }
    }
}

/* The drift is NAN if the row has no air. */
static bool fit_air(struct prepare_row *row, bool mends, double *drift, struct fault *fault)
{
    *drift = NAN;
    if (!row_can_be_judged(row)) {
        return true;
    }
    struct arena arena = {0};
    size_t columns = row->sinogram.columns;
    struct air air = {row, row_blocks(row, fault),
                      .shape = arena_array(&arena, MOST_SHAPES + 1, columns * sizeof(float)),
                      .logarithm = arena_array(&arena, 3, columns * sizeof(float))};
    bool ok = air.blocks && (arena_ready(&arena) || FAIL_MEMORY(fault));
    if (ok && isfinite(air.blocks->height * air.blocks->height) && find_air(&air)) {
        choose_shapes(&air);
        *drift = measure_drift(&air);
        if (mends) {
            take_away(&air);
            row->measured = false;
        }
    }
    arena_release(&arena);
    return ok;
}

static bool look(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)finding;
    double drift = NAN;
    if (settings->air != PREPARE_IF_SEEN || row->scan->object_size > 0) {
        return true;
    }
    bool ok = fit_air(row, false, &drift, fault);
    settings->air = drift > least_drift * row->blocks.height ? PREPARE_AUTO : settings->air;
    return ok;
}

static void settle(struct prepare_settings *settings)
{
    settings->air = settings->air == PREPARE_AUTO ? PREPARE_AUTO : PREPARE_NONE;
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->air == PREPARE_AUTO;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)settings;
    double drift = NAN;
    bool ok = fit_air(row, true, &drift, fault);
    if (isnan(drift)) {
        *finding = finding_make(FINDING_BEAM_DRIFT, FINDING_WARNED, NAN,
                                "Some rows show no air at the detector's ends, so prepare.air has "
                                "left them as they are. Flats taken after the scan would help.");
    } else if (drift > least_drift * row->blocks.height) {
        *finding = finding_make(FINDING_BEAM_DRIFT, FINDING_CORRECTED, drift,
                                "Air does not read zero: the beam has changed since the flat field "
                                "was taken. Each view was brought to the open beam's level and "
                                "profile. Set prepare.air to \"none\" to leave that.");
    }
    return ok;
}

const struct prepare_step air_step = {NEEDS_DETECTOR_ROW, look, .settle = settle, .wanted = wanted,
                                      .mend = mend};
