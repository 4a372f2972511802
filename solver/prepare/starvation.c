/* Behind metal a line integral stops rising, and becomes a plateau or wild noise. All that is known
 * of the metal's density lies in the shadow's flanks: the denser, the fewer values fall on them. So
 * those are counted over all views, and each shadow is continued as the chord of a round pin of
 * that density. The views are then brought to one total, as every object's are. */
#include "solver/prepare/starvation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/prepare/row.h"
#include "solver/sinogram/statistics.h"

enum { MOST_GAP = 6, CORE_GAP = 2, DEPTH_STEPS = 200, HALVINGS = 20 };
/* A detector's deepest line integral is the logarithm of its counts. */
static const float least_ceiling = 4.5F;
static const float top_band = 1;                     /* below the ceiling: a few counts at most */
static const float ten_counts = 2.3F, safety = 0.4F; /* below the ceiling, and below the noise */
static const float wild_bend = 0.4F, flat_top = 0.1F, clipped_top = 0.002F;
static const float least_flank = 1.5F, flank_slope = 0.04F; /* the second is of the trusted level */
/* A pixel averages photons rather than line integrals, which makes a flank a little narrower. */
static const double pixel_blur = 0.96;
static const double most_excess = 4; /* a chord, over the part of it that was measured */

struct ceiling {
    float value, highest_other;
    size_t count, level, clipped, bends, wild[2]; /* of the values under it; wild: up and down */
};

/* A run of values above the trusted level, with its flanks. */
struct shadow {
    struct range core;
    float ground[2]; /* the line integral beside it */
    double
        edges[2]; /* where it would begin and end, with the same area, if its flanks were sheer */
    double low, high; /* Σ q(1 − q)² and Σ q²(1 − q) over its flanks, where q goes from 0 to 1 */
};

/* The next run of values above `level` from `run.end` on, with gaps up to `gap`. */
static bool next_run(const float *line, size_t columns, float level, size_t gap, struct range *run)
{
    for (run->begin = run->end; run->begin < columns && line[run->begin] <= level; run->begin++) {
    }
    run->end = run->begin;
    for (size_t at = run->begin; at < columns && at <= run->end + gap; at++) {
        run->end = line[at] > level ? at + 1 : run->end;
    }
    return run->begin < columns;
}

static void describe_run(const float *line, struct range run, struct ceiling *ceiling,
                         float *values)
{
    float top = 0;
    for (size_t at = run.begin; at < run.end; at++) {
        top = fmaxf(top, line[at]);
    }
    for (size_t at = run.begin; at < run.end; at++) {
        values[ceiling->count++] = line[at];
        ceiling->level += line[at] > top - flat_top;
        ceiling->clipped += fabsf(line[at] - ceiling->value) < clipped_top;
        float bend = line[at - 1] - 2 * line[at] + line[at + 1];
        if (at > run.begin && at + 1 < run.end) {
            ceiling->bends++;
            ceiling->wild[bend < 0] += fabsf(bend) > wild_bend;
        }
    }
}

/* The level up to which values can be trusted, or 0 if none is starved. */
static float find_trusted(const struct prepare_row *row, float deepest, float *values)
{
    const struct sinogram *sinogram = &row->sinogram;
    size_t columns = sinogram->columns;
    struct ceiling ceiling = {.value = deepest};
    for (size_t view = 0; view < sinogram->views; view++) {
        const float *line = sinogram->values + view * columns;
        for (struct range run = {0, 0};
             next_run(line, columns, deepest - top_band, MOST_GAP, &run);) {
            if (run.begin > 0 && run.end < columns && range_length(run) >= 3) {
                describe_run(line, run, &ceiling, values);
            }
        }
        for (size_t at = 0; at < columns; at++) {
            bool higher = line[at] > ceiling.highest_other && line[at] <= deepest - top_band;
            ceiling.highest_other = higher ? line[at] : ceiling.highest_other;
        }
    }
    memcpy(row->blocks.room, row->blocks.noise, columns * sizeof(float));
    bool quiet = statistics_quantile(row->blocks.room, columns, 0.25) < wild_bend / 4;
    bool wild = quiet && size_min(ceiling.wild[0], ceiling.wild[1]) > ceiling.bends / 6;
    /* Values that did not come as counts may have any scale, so only clipping proves a ceiling. */
    bool counted = row->scan->flats > 0 || ceiling.clipped > ceiling.count / 8;
    if (!counted || ceiling.count < sinogram->views / 2 ||
        !(wild || ceiling.level > ceiling.count * 7 / 10)) {
        return 0;
    }
    return fminf(fminf(deepest, ceiling.highest_other + top_band) - ten_counts,
                 statistics_quantile(values, ceiling.count, 0.05)) -
           safety;
}

/* False where the shadow has no steep flank on either side, as when the whole sample is too thick.
 */
static bool measure_shadow(const float *line, size_t columns, float trusted, struct shadow *shadow)
{
    shadow->low = shadow->high = 0;
    for (size_t side = 0; side < 2; side++) {
        ptrdiff_t step = side ? 1 : -1;
        ptrdiff_t first = side ? (ptrdiff_t)shadow->core.end : (ptrdiff_t)shadow->core.begin - 1;
        ptrdiff_t foot = first;
        while (foot > 0 && foot + 1 < (ptrdiff_t)columns &&
               line[foot] - line[foot + step] > flank_slope * trusted) {
            foot += step;
        }
        if (foot < 0 || foot >= (ptrdiff_t)columns || trusted - line[foot] < least_flank) {
            return false;
        }
        shadow->ground[side] = line[foot];
        shadow->edges[side] = (double)first - (double)step / 2;
        for (ptrdiff_t at = first; at != foot; at += step) {
            double q = (line[at] - line[foot]) / (trusted - line[foot]);
            shadow->edges[side] += (double)step * q;
            shadow->low += q * (1 - q) * (1 - q);
            shadow->high += q * q * (1 - q);
        }
    }
    return true;
}

/* A round pin's chord is 2·density·√(radius² − s²). Cut off at `height`, it has this width. */
static double radius_for(double width, double height, double density)
{
    double radius = width / 2;
    for (int round = 0; round < 4; round++) {
        double cut = fmin(1, height / (2 * density * radius));
        radius = width / (sqrt(1 - cut * cut) + asin(cut) / cut);
    }
    return radius;
}

/* What a shadow's `low` and `high` are on average, if a pixel blurs over so many columns. */
static struct shadow expect_shadow(double width, double height, double density, double blur)
{
    double radius = radius_for(width, height, density);
    double depth = radius - sqrt(fmax(0, radius * radius - pow(height / (2 * density), 2)));
    double step = (depth + blur) / DEPTH_STEPS;
    struct shadow shadow = {0};
    for (int i = 0; i < DEPTH_STEPS; i++) {
        double q = 0;
        for (int k = 0; k < 8; k++) {
            double t = (i + 0.5) * step - blur * (k + 0.5) / 8;
            q += t > 0 ? density * sqrt(fmax(0, t * (2 * radius - t))) / (4 * height) : 0;
        }
        q = fmin(q, 1);
        shadow.low += 2 * step * q * (1 - q) * (1 - q);
        shadow.high += 2 * step * q * q * (1 - q);
    }
    return shadow;
}

/* The density that leaves as many values on the flanks as were seen. Returns how badly it explains
 * their shares of low and high. */
static double fit_density(double width, double height, double low, double high, double blur,
                          double *density)
{
    double below = height / width, above = most_excess * below;
    struct shadow expected = {0};
    for (int round = 0; round < HALVINGS; round++) {
        *density = sqrt(below * above);
        expected = expect_shadow(width, height, *density, blur);
        *(expected.low + expected.high > low + high ? &below : &above) = *density;
    }
    return fabs(expected.low - low) + fabs(expected.high - high);
}

static double find_density(const struct sinogram *sinogram, float trusted)
{
    double count = 0, width = 0, height = 0, low = 0, high = 0;
    for (size_t view = 0; view < sinogram->views; view++) {
        const float *line = sinogram->values + view * sinogram->columns;
        for (struct shadow one = {0};
             next_run(line, sinogram->columns, trusted, CORE_GAP, &one.core);) {
            if (measure_shadow(line, sinogram->columns, trusted, &one)) {
                count++;
                width += one.edges[1] - one.edges[0];
                height += trusted - (one.ground[0] + one.ground[1]) / 2;
                low += one.low;
                high += one.high;
            }
        }
    }
    if (count < (double)sinogram->views / 8) {
        return 0;
    }
    /* A detector's pixel averages over its width, but simulated data may be of single rays. */
    double of_pixels, of_rays;
    double misfit = fit_density(width / count, height / count, low / count, high / count,
                                pixel_blur, &of_pixels);
    return 2 * fit_density(width / count, height / count, low / count, high / count, 0, &of_rays) <
                   misfit
               ? of_rays
               : of_pixels;
}

/* Returns the sum of what it has put above the trusted level. */
static float continue_shadows(float *line, size_t columns, float trusted, double density)
{
    float excess = 0;
    for (struct shadow one = {0}; next_run(line, columns, trusted, CORE_GAP, &one.core);) {
        if (!measure_shadow(line, columns, trusted, &one)) {
            continue;
        }
        double ground = (one.ground[0] + one.ground[1]) / 2;
        double radius = radius_for(one.edges[1] - one.edges[0], trusted - ground, density);
        for (size_t at = one.core.begin; at < one.core.end; at++) {
            double s = (double)at - (one.edges[0] + one.edges[1]) / 2;
            double chord = 2 * density * sqrt(fmax(0, radius * radius - s * s));
            line[at] = fmaxf(trusted, (float)(ground + chord));
            excess += line[at] - trusted;
        }
    }
    return excess;
}

/* `room` holds three values a view. */
static void continue_views(const struct prepare_row *row, float trusted, double density,
                           float *room)
{
    size_t views = row->sinogram.views, columns = row->sinogram.columns, sound = 0;
    float *excesses = room, *totals = room + views, *sample = room + 2 * views;
    for (size_t view = 0; view < views; view++) {
        float *line = row->sinogram.values + view * columns;
        excesses[view] = continue_shadows(line, columns, trusted, density);
        totals[view] = 0;
        for (size_t at = 0; at < columns; at++) {
            totals[view] += line[at];
        }
        sample[sound] = totals[view];
        sound += excesses[view] == 0;
    }
    if (sound < views / 10) {
        memcpy(sample, totals, views * sizeof *sample);
        sound = views;
    }
    float total = statistics_median(sample, sound);
    /* A point source magnifies what is near it, so there the totals differ somewhat by right. */
    float slack = row->scan->geometry.beam == BEAM_PARALLEL ? 0 : 0.3F;
    for (size_t view = 0; view < views; view++) {
        float *line = row->sinogram.values + view * columns;
        float more = excesses[view] > 0 ? (total - totals[view]) / excesses[view] : 0;
        more = fminf(fmaxf(copysignf(fmaxf(0, fabsf(more) - slack), more), -1), 2);
        for (size_t at = 0; at < columns; at++) {
            line[at] += more * fmaxf(0, line[at] - trusted);
        }
    }
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->starvation == PREPARE_AUTO;
}

static float largest_value(const float *values, size_t count)
{
    float largest = 0;
    for (size_t i = 0; i < count; i++) {
        largest = values[i] > largest ? values[i] : largest;
    }
    return largest;
}

/* A fraction of a count can give any value, so this is what most of the deep views reach. */
static float find_ceiling(const struct sinogram *sinogram, float *room)
{
    size_t count = 0;
    for (size_t view = 0; view < sinogram->views; view++) {
        room[count] = largest_value(sinogram->values + view * sinogram->columns, sinogram->columns);
        count += room[count] > least_ceiling;
    }
    return count > 0 ? statistics_median(room, count) : 0;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)settings;
    const struct sinogram *sinogram = &row->sinogram;
    if (!row_can_be_judged(row) || !row_blocks(row, fault)) {
        return !row_can_be_judged(row);
    }
    float deep = largest_value(row->blocks.means, row->blocks.count * sinogram->columns);
    if (deep < least_ceiling / 2 || deep > STARVATION_DEEPEST) {
        return true;
    }
    float *room = memory_array(sinogram->views * sinogram->columns, sizeof *room);
    if (!room) {
        return FAIL_MEMORY(fault);
    }
    float deepest = find_ceiling(sinogram, room);
    float trusted = deepest > least_ceiling && deepest < STARVATION_DEEPEST
                        ? find_trusted(row, deepest, room)
                        : 0;
    double density = trusted > 0 ? find_density(sinogram, trusted) : 0;
    if (density > 0) {
        continue_views(row, trusted, density, room);
        row->measured = false;
        *finding = finding_make(
            FINDING_STARVATION, FINDING_CORRECTED, trusted,
            "Something dense stops nearly all photons on some rays. Its shadow was continued from "
            "the flanks, as that of a round pin, so values inside it are estimates. A higher "
            "energy "
            "would measure them. Set prepare.starvation to \"none\" to leave the rays as they "
            "are.");
    } else if (trusted > 0) {
        *finding = finding_make(FINDING_STARVATION, FINDING_WARNED, trusted,
                                "The sample stops nearly all photons on some rays, so its thickest "
                                "parts read too low, with streaks. Scan at a higher energy or for "
                                "longer. solver.scaling.rows \"poisson\" trusts such rays less.");
    }
    free(room);
    return true;
}

const struct prepare_step starvation_step = {NEEDS_SINOGRAM, .wanted = wanted, .mend = mend};
