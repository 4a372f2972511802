#include <stdlib.h>

#include "server/pipeline/align.h"
#include "server/pipeline/align_levels.h"
#include "server/request/footprint.h"
#include "solver/base/memory.h"

/* In pixels: shifts that are smaller than this throughout are the search's own error. */
static const double least_motion = 0.1, least_jump = 0.4;
/* Other signs than the file's, or none, must leave less than this part of the residual. */
static const double surely_better = 0.97;
static const double explained = 0.7; /* likewise, for motion to be its cause */

static void to_pixels(const struct spec *spec, double *shifts)
{
    struct geometry detector = spec_detector(spec);
    for (size_t i = 0; i < 2 * spec->views; i++) {
        double pixel = detector.detector_pixel * (i % 2 ? geometry_aspect(&detector) : 1);
        shifts[i] = round(shifts[i] / pixel * 1e3) / 1e3 + 0.0;
    }
}

static double typical(const double *shifts, size_t views)
{
    double squares = 0;
    for (size_t i = 0; i < 2 * views; i++) {
        squares += shifts[i] * shifts[i];
    }
    return sqrt(squares / (double)views);
}

static void tell_of_shifts(struct reconstruction *job, double *pixels)
{
    size_t count = 2 * job->spec.views;
    double size = typical(pixels, job->spec.views), largest = 0;
    for (size_t i = 0; i < count; i++) {
        largest = fmax(largest, fabs(pixels[i]));
    }
    if (size < least_motion && largest < least_jump) {
        memset(pixels, 0, count * sizeof *pixels);
        return;
    }
    struct finding finding =
        finding_make(FINDING_MOTION, FINDING_CORRECTED, size,
                     "The pictures had moved, typically by %.2g pixels and at most by %.2g, and "
                     "were moved back. "
                     "The resolved request lists each view's shift, in geometry.shifts.",
                     size, largest);
    reconstruction_find(job, &finding);
}

bool align_find_shifts(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct levels levels = {0};
    double *shifts = levels_copy_shifts(&job->spec, fault), misfit, offset = 0;
    bool ok = shifts && levels_plan(&levels, inspector, COARSE_SEARCH_WORK, fault);
    for (size_t k = 0; ok && k < levels.count; k++) {
        const struct geometry *geometry = &levels.at[k].geometry;
        levels.at[k].geometry.center += offset / geometry->detector_pixel;
        ok = levels_match(
            inspector, &levels.at[k],
            (struct matching){.freedom = MATCH_BOTH, .refines = k > 0, .shifts = shifts}, &misfit,
            fault);
        offset += matching_center(geometry, shifts);
    }
    struct stated_geometry *stated = &job->spec.request.geometry;
    offset /= stated->detector_pixel;
    if (isnan(job->setup->spec->request.geometry.center)) {
        stated->center += offset;
    } else if (ok && fabs(offset) > 2.5 * least_motion) {
        reconstruction_warn(
            job,
            "The shifts that were found put the axis at column %.2f, and the job keeps "
            "the given %.2f. Set geometry.center to \"auto\".",
            stated->center + offset, stated->center);
    }
    if (ok && levels.count == 0) {
        reconstruction_warn(job,
                            "No shifts were searched for: the scan is too small, or its volume "
                            "too large. Give them in geometry.shifts.");
    }
    if (ok) {
        to_pixels(&job->spec, shifts);
        tell_of_shifts(job, shifts);
    }
    ok = ok && reconstruction_set_shifts(job, shifts, fault);
    free(shifts);
    return ok;
}

bool align_measure_motion(struct inspector *inspector, double *size, struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    struct levels levels = {0};
    double *shifts = levels_copy_shifts(spec, fault), before = 0, after = 0;
    bool ok = shifts && inspector_rank_rows(inspector, fault) &&
              levels_plan(&levels, inspector, COARSE_CHECK_WORK, fault);
    /* It is not in the job's estimate, so it makes do with what the solver has given back. */
    size_t threads = thread_team_size(inspector->lease.team);
    double room = (double)footprint_memory(spec, threads) / 2;
    while (levels.count > 0 && coarse_level_bytes(&levels.at[levels.count - 1], threads) > room) {
        levels.count--;
    }
    const struct coarse *finest = &levels.at[levels.count - (levels.count > 0)];
    ok = ok &&
         (levels.count == 0 ||
          levels_match(inspector, finest, (struct matching){.shifts = shifts}, &before, fault));
    for (size_t k = 0; ok && k < levels.count; k++) {
        struct matching matching = {.freedom = MATCH_BOTH, .refines = k > 0, .shifts = shifts};
        ok = levels_match(inspector, &levels.at[k], matching, &after, fault);
    }
    *size = 0;
    if (ok && levels.count > 0) {
        ok = levels_match(inspector, finest, (struct matching){.shifts = shifts}, &after, fault);
        for (size_t i = 0; spec->shifts && i < 2 * spec->views; i++) {
            shifts[i] -= spec->shifts[i];
        }
        matching_center(&finest->geometry, shifts);
        to_pixels(spec, shifts);
        *size = after < explained * before ? typical(shifts, spec->views) : 0;
        *size = *size > least_jump ? *size : 0;
    }
    free(shifts);
    return ok;
}

/* How well the data fit the stage's positions with these signs, along the rows and across them. */
static bool try_signs(struct inspector *inspector, const double *stage, const double signs[2],
                      double *misfit, struct fault *fault)
{
    struct spec *spec = &inspector->job->spec;
    struct stated_geometry *geometry = &spec->request.geometry;
    const struct spec before = *spec;
    struct levels levels = {0};
    struct center_estimate center = {.center = geometry->center};
    double *shifts = levels_copy_shifts(spec, fault);
    for (size_t i = 0; shifts && i < 2 * spec->views; i++) {
        shifts[i] = signs[i % 2] * stage[i];
    }
    spec->shifts = shifts;
    geometry->direction = isnan(geometry->direction) ? 1 : geometry->direction;
    bool ok = shifts && (!isnan(geometry->center) || align_center(inspector, &center, fault));
    geometry->center = center.center;
    ok = ok && levels_plan(&levels, inspector, COARSE_CHECK_WORK, fault);
    *misfit = 0;
    ok = ok &&
         (levels.count == 0 || levels_match(inspector, &levels.at[levels.count - 1],
                                            (struct matching){.shifts = shifts}, misfit, fault));
    *spec = before;
    free(shifts);
    return ok;
}

static bool choose_sign(struct inspector *inspector, const double *stage, double signs[2],
                        size_t axis, struct fault *fault)
{
    static const double candidates[] = {1, -1, 0};
    const struct spec *spec = &inspector->job->spec;
    bool moves = false;
    for (size_t view = 0; view < spec->views; view++) {
        moves = moves || stage[2 * view + axis] != 0;
    }
    double best = moves, least = INFINITY, misfit;
    for (size_t k = 0; moves && k < COUNT_OF(candidates); k++) {
        signs[axis] = candidates[k];
        if (!try_signs(inspector, stage, signs, &misfit, fault)) {
            return false;
        }
        best = misfit < least ? candidates[k] : best;
        least = fmin(least, k == 0 ? surely_better * misfit : misfit);
    }
    signs[axis] = best;
    if (moves && best == 0) {
        reconstruction_warn(
            inspector->job,
            "The file's stage positions %s the rows are not used: the views fit better "
            "as they are. To apply shifts regardless, give geometry.shifts.",
            axis ? "across" : "along");
    }
    return true;
}

bool align_confirm_stage(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    if (!job->spec.shifts_of_stage) {
        return true;
    }
    double signs[2] = {1, 0}, *shifts = levels_copy_shifts(&job->spec, fault);
    bool ok = shifts && choose_sign(inspector, shifts, signs, 0, fault) &&
              choose_sign(inspector, shifts, signs, 1, fault);
    if (ok) {
        to_pixels(&job->spec, shifts);
        for (size_t i = 0; i < 2 * job->spec.views; i++) {
            shifts[i] = signs[i % 2] * shifts[i] + 0.0;
        }
    }
    double size = ok ? typical(shifts, job->spec.views) : 0;
    if (size > 0) {
        struct finding finding = finding_make(
            FINDING_MOTION, FINDING_CORRECTED, size,
            "The file says that the stage moved, typically by %.2g pixels, and each picture was "
            "moved "
            "back%s. To leave them as they are, set geometry.shifts to \"none\".",
            size, signs[0] < 0 || signs[1] < 0 ? ", with the sign that the data show" : "");
        reconstruction_find(job, &finding);
    }
    ok = ok && reconstruction_set_shifts(job, shifts, fault);
    free(shifts);
    return ok;
}
