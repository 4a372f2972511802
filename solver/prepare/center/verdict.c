#include "solver/prepare/center/verdict.h"

#include <math.h>

static const double least_mismatch = 1e-4; /* no band is believed to be better than this */
static const double fitted_samples = 3;    /* so many agree by chance somewhere */

/* n values that correlate by ρ are more likely than unrelated ones by (1 − ρ²)^(−n/2). So a band
 * that is spoilt by noise, rings or drift counts for little, and so does a narrow overlap. */
static double evidence_at(const struct match *matches, size_t count, size_t fold)
{
    double evidence = 0;
    for (const struct match *match = matches; match < matches + count; match++) {
        double similarity = fmax(fmin(match->similarity[fold], 1), 0);
        evidence -= fmax(match->samples[fold] - fitted_samples, 0) / 2 *
                    log((1 - similarity * similarity + least_mismatch) / (1 + least_mismatch));
    }
    return evidence;
}

/* The best evidence beyond the valley on one side of the peak. */
static double rival_towards(const struct match *matches, size_t count, size_t folds, size_t peak,
                            ptrdiff_t direction)
{
    double top = evidence_at(matches, count, peak);
    double rival = 0;
    bool beyond = false;
    for (size_t fold = peak; fold < folds; fold += (size_t)direction) {
        double evidence = evidence_at(matches, count, fold);
        beyond |= evidence < top / 2;
        rival = beyond ? fmax(rival, evidence) : 0;
    }
    return rival;
}

/* The top of the band's own peak near `fold`, by a parabola. */
static struct position refine(const struct match *match, size_t folds, size_t fold,
                              double *similarity)
{
    const double *curve = match->similarity;
    const struct position none = {0, INFINITY};
    for (double moved = 0; fold > 0 && fold + 1 < folds && moved <= 2 * match->scale;) {
        double left = curve[fold - 1];
        double right = curve[fold + 1];
        if (fmax(left, right) > curve[fold]) {
            fold = left > right ? fold - 1 : fold + 1;
            moved++;
            continue;
        }
        double bend = 2 * curve[fold] - left - right;
        double samples = match->samples[fold] - 1;
        if (bend <= 0 || curve[fold] <= 0 || samples < 1) {
            return none;
        }
        double offset = (right - left) / (2 * bend);
        *similarity = fmin(curve[fold] + bend * offset * offset / 2, 1);
        double mismatch = 1 - *similarity * *similarity + least_mismatch;
        return (struct position){((double)fold + offset) / 2,
                                 sqrt(mismatch / (samples * *similarity * bend)) / 2};
    }
    return none;
}

struct verdict verdict_weigh(const struct match *matches, size_t count, size_t columns)
{
    size_t folds = 2 * columns - 1;
    struct verdict verdict = {.bands = count, .position = {0, INFINITY}};
    size_t peak = 0;
    for (size_t fold = 0; fold < folds; fold++) {
        double evidence = evidence_at(matches, count, fold);
        if (evidence > verdict.evidence) {
            verdict.evidence = evidence;
            peak = fold;
        }
    }
    verdict.rival = fmax(rival_towards(matches, count, folds, peak, -1),
                         rival_towards(matches, count, folds, peak, 1));
    double total = 0;
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        double similarity = 0;
        struct position position = refine(&matches[i], folds, peak, &similarity);
        double weight = 1 / (position.error * position.error);
        total += weight;
        sum += weight * position.column;
        verdict.similarity = fmax(verdict.similarity, similarity);
    }
    if (total > 0) {
        verdict.position = (struct position){sum / total, 1 / sqrt(total)};
    }
    return verdict;
}
