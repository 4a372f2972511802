/* A view is the mirror image, about the axis, of the view half a turn later. Such pairs are
 * compared at every position of the axis and in several bands of detail, and each band counts by
 * how well it agrees. A half turn has no pairs, but its seam serves as one. Where neither exists,
 * the centres of mass are left; they, or the sharpness of the slice, also back up a noisy seam. */
#include "solver/align/center.h"

#include <math.h>
#include <string.h>

#include "solver/align/seam.h"
#include "solver/align/sharpness.h"
#include "solver/align/verdict.h"
#include "solver/base/memory.h"
#include "solver/prepare/outliers.h"
#include "solver/prepare/ring_filter.h"

enum {
    LEAST_COLUMNS = 8,
    LEAST_VIEWS = 2,
    MAX_PAIRS = 96,
    AMPLE_PAIRS = 24, /* with so many, the seam and the coarse bands add nothing */
    MAX_BANDS = 8,
    AMPLE_BANDS = 4,
    STRIPE_WIDTH = 9,
    OUTLIER_ROUNDS = 3, /* one of a cluster shows only once its neighbours are gone */
};

static const double least_duration = 0.7;    /* in steps of angle: below it, detail is aliased */
static const double seam_error = 0.06;       /* in columns */
static const double seam_error_share = 0.02; /* of the distance that the rim moves in one step */
static const double steady_likeness = 0.9;
static const double clear_similarity = 0.75;
static const double clear_evidence = 12;
static const double close_rival = 0.75;
static const double striking_similarity = 0.95;
static const double striking_evidence = 8;
static const double least_evidence = 4;
static const double distant_rival = 0.6;
static const double tolerable_error = 0.5; /* in columns */
static const double fine_error = 0.2;      /* beyond it, a second opinion is sought */

struct search {
    struct sinogram plain, clean; /* copies without stray values; the second without stripes too */
    struct rays rays;
    struct seam seam;
    struct matcher *matcher;
    float *lines; /* of the pairs */
    struct match matches[2 * MAX_BANDS];
    size_t count;
};

static size_t count_bands(size_t columns)
{
    size_t bands = 1;
    while (bands < MAX_BANDS && (size_t)16 << bands <= columns) {
        bands++;
    }
    return bands;
}

/* Takes pairs evenly from the angles that have an opposite. Returns their number. */
static size_t collect_pairs(struct search *search, struct line_pair *pairs)
{
    const struct rays *rays = &search->rays;
    double last = rays->views[rays->count - 1].angle - M_PI - rays->tilts[0] / 2 + rays->step;
    size_t candidates = 0;
    while (candidates < rays->count && rays->views[candidates].angle <= fmin(last, M_PI)) {
        candidates++;
    }
    size_t tries = size_min(candidates, MAX_PAIRS);
    size_t count = 0;
    for (size_t i = 0; i < tries; i++) {
        bool usable = true;
        for (size_t side = 0; side < 2; side++) {
            float *line = search->lines + (2 * count + side) * rays->columns;
            double angle = rays->views[i * candidates / tries].angle + (side ? M_PI : 0);
            struct range span = rays_sample(rays, angle, line);
            pairs[count].lines[side] = line;
            pairs[count].spans[side] = span;
            usable &= span.end - span.begin >= rays->columns / 8;
        }
        count += usable;
    }
    return count;
}

static void add_match(struct search *search, const struct line_pair *pairs, size_t count,
                      double scale)
{
    matcher_compare(search->matcher, pairs, count, scale, &search->matches[search->count++]);
}

/* How alike neighbouring views are at this scale, on the worse side of the seam. */
static double seam_likeness(struct search *search, const struct seam *seam, double scale)
{
    const float *first = seam->lines;
    const float *last = seam->lines + seam->counts[0] * seam->columns;
    return fmin(matcher_likeness(search->matcher, first, first + seam->columns, scale),
                matcher_likeness(search->matcher, last, last + seam->columns, scale));
}

/* Returns the error that all bands share, since they see one seam: comparing them cannot show it.
 */
static double match_seam(struct search *search)
{
    struct seam *seam = &search->seam;
    seam_find(seam, &search->rays);
    size_t columns = search->rays.columns;
    for (size_t band = 0; seam->counts[0] && band < count_bands(columns); band++) {
        double scale = ldexp(1, (int)band);
        double duration = scale / ((double)columns / 2); /* the rim moves fastest */
        double likeness = seam_likeness(search, seam, scale);
        bool steady = seam->gap < 2 * search->rays.step && likeness > steady_likeness;
        if (duration >= least_duration * seam->gap || steady) {
            double motion =
                pow(seam->gap / (2 * duration), 2); /* the most unlikeness it explains */
            struct line_pair pair =
                seam_pair(seam, fmax(duration, least_duration * seam->gap), 1 - likeness - motion);
            add_match(search, &pair, 1, scale);
        }
    }
    return hypot(seam_error, seam_error_share * seam->gap * (double)columns / 2);
}

static struct verdict weigh_mirrors(struct search *search)
{
    struct line_pair pairs[MAX_PAIRS];
    size_t count = collect_pairs(search, pairs);
    size_t bands = count_bands(search->rays.columns);
    bands = count == 0 ? 0 : count < AMPLE_PAIRS ? bands : size_min(bands, AMPLE_BANDS);
    search->count = 0;
    for (size_t band = 0; band < bands; band++) {
        add_match(search, pairs, count, ldexp(1, (int)band));
    }
    double hidden_error = count >= AMPLE_PAIRS ? 0 : match_seam(search);
    struct verdict verdict = verdict_weigh(search->matches, search->count, search->rays.columns);
    verdict.position.error =
        hypot(verdict.position.error, count > 0 ? fmin(hidden_error, seam_error) : hidden_error);
    return verdict;
}

static struct center_estimate doubt(double center, const char *reason)
{
    return (struct center_estimate){center, true, reason};
}

/* A narrow overlap gathers little evidence however well it fits. But chance gives no match that is
 * nearly perfect and also without a rival. */
static bool is_striking(const struct verdict *verdict)
{
    return verdict->similarity >= striking_similarity && verdict->evidence >= least_evidence &&
           verdict->rival <= distant_rival * verdict->evidence;
}

static bool is_clear(const struct verdict *verdict)
{
    return verdict->similarity >= clear_similarity &&
           verdict->evidence >= (is_striking(verdict) ? striking_evidence : clear_evidence);
}

static bool agree(struct position a, struct position b)
{
    return isfinite(a.error + b.error) && fabs(a.column - b.column) < 3 * hypot(a.error, b.error);
}

static struct position combine(struct position a, struct position b)
{
    double share = a.error / hypot(a.error, b.error);
    return (struct position){a.column + share * share * (b.column - a.column), share * b.error};
}

static struct center_estimate judge(struct verdict mirrors, struct position moments, double middle)
{
    struct position found = mirrors.position;
    bool confirmed = agree(found, moments) && moments.error < tolerable_error;
    bool precise = is_clear(&mirrors) && found.error < fine_error;
    if (confirmed) {
        found = combine(found, moments);
    } else if (!precise && moments.error < tolerable_error) {
        return doubt(moments.column,
                     "no opposite views confirm it, so it rests on the centres of mass alone");
    } else if (mirrors.bands == 0) {
        return doubt(
            middle,
            "the angles are too few or cover too little, so the detector's middle is taken");
    } else if ((mirrors.evidence < clear_evidence && !is_striking(&mirrors)) ||
               !isfinite(found.error)) {
        return doubt(middle, "the row shows no detail that opposite views share, so the detector's "
                             "middle is taken");
    } else if (!is_clear(&mirrors)) {
        return doubt(found.column, is_striking(&mirrors) ? "opposite views share little detail"
                                                         : "opposite views agree poorly");
    } else if (mirrors.rival > close_rival * mirrors.evidence) {
        return doubt(found.column, "another position fits almost as well");
    }
    if (found.error > tolerable_error) {
        return doubt(found.column, "the data fix it to no better than half a pixel");
    }
    return (struct center_estimate){found.column, false, ""};
}

static struct verdict search_mirrors(struct search *search, double focal_length)
{
    struct rays *rays = &search->rays;
    if (focal_length > 0) {
        rays_set_fan(rays, focal_length, ((double)rays->columns - 1) / 2);
    }
    struct verdict verdict = weigh_mirrors(search);
    if (focal_length > 0 && is_clear(&verdict)) {
        /* A fan's rays depend on the axis, but so weakly that a second round settles it. */
        rays_set_fan(rays, focal_length, verdict.position.column);
        verdict = weigh_mirrors(search);
    }
    /* Removing stripes blurs a little, so prefer the values as they came if they agree. */
    rays->values = search->plain.values;
    struct verdict plain = weigh_mirrors(search);
    bool same = fabs(plain.position.column - verdict.position.column) < 1 &&
                plain.position.error < 1.2 * verdict.position.error;
    return same ? plain : verdict;
}

static bool locate(struct search *search, double focal_length, struct center_estimate *estimate)
{
    struct verdict verdict = search_mirrors(search, focal_length);
    struct position moments = moments_locate(&search->rays, search->lines);
    if (focal_length == 0 && is_clear(&verdict) && isfinite(verdict.position.error) &&
        fmin(verdict.position.error, moments.error) > fine_error) {
        struct position sharpest;
        if (!sharpness_locate(&search->rays, verdict.position, &sharpest)) {
            return false;
        }
        if (sharpest.error < verdict.position.error) {
            verdict.position = sharpest;
        }
    }
    *estimate = judge(verdict, moments, estimate->center);
    return true;
}

/* One stray value at the seam would outweigh all the detail there. */
static bool remove_strays(const struct sinogram *sinogram, struct fault *fault)
{
    size_t replaced = 1;
    for (int round = 0; replaced > 0 && round < OUTLIER_ROUNDS; round++) {
        if (!outliers_remove(sinogram, OUTLIERS_DEFAULT_THRESHOLD, &replaced, fault)) {
            return false;
        }
    }
    return true;
}

static void lay_out(struct search *search, const struct sinogram *sinogram, struct arena *arena)
{
    size_t columns = sinogram->columns, values = size_product(sinogram->views, columns);
    *search = (struct search){
        .plain = *sinogram,
        .seam = seam_create(columns, arena),
        .matcher = matcher_create(columns, arena),
        .lines = arena_array(arena, 2 * columns * MAX_PAIRS, sizeof(float)),
    };
    search->plain.values = arena_array(arena, values, sizeof(float));
    struct sinogram clean = *sinogram;
    clean.values = arena_array(arena, values, sizeof(float));
    search->clean = clean;
    for (size_t k = 0; k < 2 * count_bands(columns); k++) {
        search->matches[k] = match_create(columns, arena);
    }
    rays_init(&search->rays, &clean, arena);
}

size_t center_bytes(size_t views, size_t columns, bool point_source)
{
    struct arena tally = {.counting = true}, scratch = arena_scratch(&tally);
    struct search search;
    lay_out(&search, &(struct sinogram){.views = views, .columns = columns}, &tally);
    arena_array(&scratch, size_product(views, columns), sizeof(float)); /* outliers_remove's copy */
    arena_release(&scratch);
    if (!point_source) {
        sharpness_count(views, columns, &tally);
    }
    arena_release(&tally);
    return tally.failed ? SIZE_MAX : tally.peak;
}

bool center_find(const struct sinogram *sinogram, double focal_length,
                 struct center_estimate *estimate, struct fault *fault)
{
    size_t columns = sinogram->columns;
    *estimate = doubt(((double)columns - 1) / 2,
                      "the sinogram is too small, so the detector's middle is taken");
    if (columns < LEAST_COLUMNS || sinogram->views < LEAST_VIEWS) {
        return true;
    }
    size_t bytes = sinogram->views * columns * sizeof(float);
    struct arena arena = {0};
    struct search search;
    lay_out(&search, sinogram, &arena);
    bool ok = arena_ready(&arena);
    if (ok) {
        memcpy(search.plain.values, sinogram->values, bytes);
        ok = remove_strays(&search.plain, fault);
    }
    if (ok) {
        /* A stripe is its own mirror image, and would pass for an axis. */
        memcpy(search.clean.values, search.plain.values, bytes);
        ok = rings_remove(&search.clean, STRIPE_WIDTH, fault) &&
             locate(&search, focal_length, estimate);
    }
    arena_release(&arena);
    return ok || FAIL_MEMORY(fault);
}
