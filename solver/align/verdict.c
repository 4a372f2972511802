#include "solver/align/verdict.h"

#include <math.h>

static const double least_mismatch = 1e-4; /* no band is believed to be better than this */
static const double fitted_samples = 3;    /* that many would agree by chance at some mirror */

/* n values that correlate by ρ are more likely than unrelated ones by (1 − ρ²)^(−n/2). So a band
 * that is spoilt by noise, rings or drift counts for little, and so does a narrow overlap. */
static double evidence_at(const struct match *matches, size_t count, size_t mirror)
{
    double evidence = 0;
    for (const struct match *match = matches; match < matches + count; match++) {
        double similarity = fmax(fmin(match->similarity[mirror], 1), 0);
        evidence -= fmax(match->samples[mirror] - fitted_samples, 0) / 2 *
                    log((1 - similarity * similarity + least_mismatch) / (1 + least_mismatch));
    }
    return evidence;
}

/* The best evidence beyond the valley on one side of the peak. */
static double rival_towards(const struct match *matches, size_t count, size_t mirrors, size_t peak,
                            ptrdiff_t direction)
{
    double top = evidence_at(matches, count, peak);
    double rival = 0;
    bool beyond = false;
    for (size_t mirror = peak; mirror < mirrors; mirror += (size_t)direction) {
        double evidence = evidence_at(matches, count, mirror);
        beyond |= evidence < top / 2;
        rival = beyond ? fmax(rival, evidence) : 0;
    }
    return rival;
}

/* The mean squared difference. Unlike the similarity, it does not favour a mirror whose overlap
 * takes in more signal, which matters where the overlap is narrow. */
static double difference_at(const struct match *match, size_t mirror)
{
    return match->samples[mirror] > 0 ? (1 - match->similarity[mirror]) * match->power[mirror]
                                      : INFINITY;
}

/* The band's own best mirror near `mirror`, by a parabola. */
static struct position refine(const struct match *match, size_t mirrors, size_t mirror,
                              double *similarity)
{
    const struct position none = {0, INFINITY};
    size_t reach = 2 * (size_t)match->scale + 2;
    for (size_t moved = 0; mirror > 0 && mirror + 1 < mirrors && moved <= reach; moved++) {
        double here = difference_at(match, mirror);
        double left = difference_at(match, mirror - 1);
        double right = difference_at(match, mirror + 1);
        if (fmin(left, right) < here) {
            mirror = left < right ? mirror - 1 : mirror + 1;
            continue;
        }
        double bend = (left + right - 2 * here) / match->power[mirror];
        double samples = match->samples[mirror] - 1;
        if (!(bend > 0 && isfinite(bend)) || match->similarity[mirror] <= 0 || samples < 1) {
            return none;
        }
        double offset = (left - right) / (2 * (left + right - 2 * here));
        *similarity = fmin(match->similarity[mirror] + bend * offset * offset / 2, 1);
        double mismatch = 1 - *similarity * *similarity + least_mismatch;
        return (struct position){((double)mirror + offset) / 2,
                                 sqrt(mismatch / (samples * *similarity * bend)) / 2};
    }
    return none;
}

struct verdict verdict_weigh(const struct match *matches, size_t count, size_t columns)
{
    size_t mirrors = 2 * columns - 1;
    struct verdict verdict = {.bands = count, .position = {0, INFINITY}};
    size_t peak = 0;
    for (size_t mirror = 0; mirror < mirrors; mirror++) {
        double evidence = evidence_at(matches, count, mirror);
        if (evidence > verdict.evidence) {
            verdict.evidence = evidence;
            peak = mirror;
        }
    }
    verdict.rival = fmax(rival_towards(matches, count, mirrors, peak, -1),
                         rival_towards(matches, count, mirrors, peak, 1));
    double total = 0;
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        double similarity = 0;
        struct position position = refine(&matches[i], mirrors, peak, &similarity);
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
