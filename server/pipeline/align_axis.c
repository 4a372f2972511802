#include <stdlib.h>

#include "server/pipeline/align.h"
#include "solver/align/conjugates.h"
#include "solver/align/jitter.h"
#include "solver/base/memory.h"
#include "solver/prepare/realign.h"

enum { CENTER_ATTEMPTS = 3, JITTER_ROWS = 5 };
/* The misfit of one sense of rotation over the other's: below this, it is surely the right one. */
static const double surely_better = 0.6;
static const double likely_better = 0.9; /* is enough against a sense that a reader presumes */

/* How far the axis is from geometry.center in a row of the data, in columns. */
static double lean_at(const struct spec *spec, size_t row)
{
    struct geometry detector = spec_detector(spec);
    double middle = (double)spec_file_row(spec, row) + ((double)spec->request.bin - 1) / 2;
    return (middle - detector.center_row) * geometry_aspect(&detector) * tan(detector.path.roll);
}

/* As row_loader_load_raw, with each view moved back along the row. */
static bool load_still(struct inspector *inspector, size_t row, struct fault *fault)
{
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    struct geometry detector = spec_detector(&inspector->job->spec);
    if (!row_loader_load_raw(&inspector->loader, row, fault)) {
        return false;
    }
    const double *shifts = detector.path.shifts;
    if (!shifts) {
        return true;
    }
    float *work = memory_array(sinogram->columns, sizeof *work);
    struct geometry line = {.columns = sinogram->columns, .rows = 1};
    for (size_t view = 0; work && view < sinogram->views; view++) {
        struct realignment map =
            realignment_of(&line, false, shifts[2 * view] / detector.detector_pixel, 0);
        float *values = sinogram->values + view * sinogram->columns;
        realign_row(&map, values, (struct range){0, 1}, 0, work, values);
    }
    bool ok = work || FAIL_MEMORY(fault);
    free(work);
    return ok;
}

static double focal_length(const struct spec *spec)
{
    struct geometry detector = spec_detector(spec);
    return geometry_diverges(&detector) ? 1 / geometry_spread(&detector) : 0;
}

/* Of the loaded row. NAN if it cannot be told. */
static bool misfit_of(const struct inspector *inspector, struct fan fan, double *misfit,
                      struct fault *fault)
{
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    struct arena arena = {0};
    *misfit = conjugates_misfit(sinogram, fan, &arena);
    bool ok = !arena.failed || FAIL_MEMORY(fault);
    arena_release(&arena);
    return ok;
}

static bool reverse(struct inspector *inspector, double ratio, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    if (!reconstruction_reverse(job, fault)) {
        return false;
    }
    struct finding finding = finding_make(
        FINDING_DIRECTION, FINDING_CORRECTED, ratio,
        "The stage turned against its angles: opposite rays agree %.3g times better that way, so "
        "the angles were negated. To keep them, set geometry.direction to %g.",
        ratio, spec_presumed_direction(&job->spec));
    reconstruction_find(job, &finding);
    return true;
}

/* Only diverging rays can tell, and only where one row sees the same plane all the way round. */
static bool direction_is_open(struct spec *spec)
{
    struct stated_geometry *geometry = &spec->request.geometry;
    bool open = isnan(geometry->direction);
    geometry->direction = open ? spec_presumed_direction(spec) : geometry->direction;
    return open && spec_beam(spec)->point_source && !spec_beam(spec)->posed;
}

/* With the loaded row, and its centre under the stated sense. If `searched`, that is an estimate,
 * and the other sense gets one of its own. */
static bool weigh_senses(struct inspector *inspector, struct center_estimate *center, bool searched,
                         struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    double focal = focal_length(spec), stated, other;
    if (!misfit_of(inspector, (struct fan){center->center, focal}, &stated, fault) ||
        !misfit_of(inspector, (struct fan){center->center, -focal}, &other, fault)) {
        return false;
    }
    struct center_estimate own = *center;
    if (searched && (center->doubtful || !(stated < surely_better * other))) {
        struct sinogram reversed = inspector->loader.sinogram;
        struct spec copy = *spec;
        double *angles = memory_array(spec->views, sizeof *angles);
        if (angles) {
            spec_reverse(&copy, angles);
        }
        reversed.angles = angles;
        bool ok = (angles || FAIL_MEMORY(fault)) && center_find(&reversed, focal, &own, fault) &&
                  misfit_of(inspector, (struct fan){own.center, -focal}, &other, fault);
        free(angles);
        if (!ok) {
            return false;
        }
    }
    if (!(other < (isnan(spec->presumed.direction) ? surely_better : likely_better) * stated)) {
        return true;
    }
    *center = own;
    return reverse(inspector, fmin(1e3, sqrt(stated / other)), fault);
}

bool align_center(struct inspector *inspector, struct center_estimate *found, struct fault *fault)
{
    struct spec *spec = &inspector->job->spec;
    bool open = direction_is_open(spec);
    *found = (struct center_estimate){.doubtful = true};
    for (size_t k = 0; found->doubtful && k < size_min(inspector->count, CENTER_ATTEMPTS); k++) {
        struct center_estimate estimate;
        if (!load_still(inspector, inspector->rows[k], fault) ||
            !center_find(&inspector->loader.sinogram, focal_length(spec), &estimate, fault) ||
            (open && k == 0 && !weigh_senses(inspector, &estimate, true, fault))) {
            return false;
        }
        estimate.center -= lean_at(spec, inspector->rows[k]);
        *found = k == 0 || !estimate.doubtful ? estimate : *found;
    }
    return true;
}

bool align_direction(struct inspector *inspector, struct fault *fault)
{
    struct spec *spec = &inspector->job->spec;
    size_t row = inspector->rows[0];
    struct center_estimate given = {.center = spec->request.geometry.center + lean_at(spec, row)};
    return !direction_is_open(spec) ||
           (load_still(inspector, row, fault) && weigh_senses(inspector, &given, false, fault));
}

/* Adds a row, times a weight, to a sinogram. */
static bool add_row(struct inspector *inspector, size_t row, float weight, float *sums,
                    struct fault *fault)
{
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    bool ok = load_still(inspector, row, fault);
    for (size_t i = 0; ok && i < sinogram->views * sinogram->columns; i++) {
        sums[i] += weight * sinogram->values[i];
    }
    return ok;
}

/* Along the rows, in the sum of several: a jump across them changes each in its own way. Across the
 * rows, from the slope between the best one's neighbours. */
static bool measure_jitter(struct inspector *inspector, bool across, double *size,
                           struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    size_t row = inspector->rows[0];
    struct arena arena = {0};
    struct sinogram sums = {arena_array(&arena, spec->views, spec->shape.columns * sizeof(float)),
                            spec->views, spec->shape.columns, spec->angles};
    bool ok = sums.values || FAIL_MEMORY(fault);
    if (across) {
        float weight = 0.5F / (float)spec_row_pitch(spec);
        ok = ok && add_row(inspector, row - 1, -weight, sums.values, fault) &&
             add_row(inspector, row + 1, weight, sums.values, fault) &&
             load_still(inspector, row, fault);
    }
    for (size_t k = 0; ok && !across && k < size_min(inspector->count, JITTER_ROWS); k++) {
        ok = add_row(inspector, inspector->rows[k], 1, sums.values, fault);
    }
    *size = !ok      ? 0
            : across ? jitter_measure(&inspector->loader.sinogram, sums.values, &arena)
                     : jitter_measure(&sums, NULL, &arena);
    ok = ok && (!arena.failed || FAIL_MEMORY(fault));
    arena_release(&arena);
    return ok;
}

void align_warn_of_motion(struct reconstruction *job, double size)
{
    struct finding finding = finding_make(
        FINDING_MOTION, FINDING_WARNED, size,
        "The pictures have moved from view to view, by about %.2g pixels, which blurs the result. "
        "To find each view's shift and undo it, give the geometry shifts: \"auto\" "
        "(geometry.shifts).",
        size);
    reconstruction_find(job, &finding);
}

bool align_tell_of_jitter(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    const struct spec *spec = &job->spec;
    struct path path = spec_detector(spec).path;
    double size = 0;
    if (path.tilt != 0 || path.feed != 0) { /* things pass through a row, which looks like a jump */
        return true;
    }
    if (!inspector_rank_rows(inspector, fault)) {
        return false;
    }
    /* Shifts across the rows bring other details into a row, and that passes for anything. */
    for (size_t view = 0; spec->shifts && view < spec->views; view++) {
        if (spec->shifts[2 * view + 1] != 0) {
            return true;
        }
    }
    bool inner = inspector->rows[0] > 0 && inspector->rows[0] + 1 < spec->rows &&
                 spec->request.row_step <= 1;
    if (!measure_jitter(inspector, false, &size, fault) ||
        (size == 0 && inner && !measure_jitter(inspector, true, &size, fault))) {
        return false;
    }
    if (size > 0) {
        align_warn_of_motion(job, size);
    }
    return true;
}
