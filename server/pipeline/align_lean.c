#include "server/pipeline/align.h"
#include "server/request/coarse.h"
#include "solver/align/lean.h"
#include "solver/base/memory.h"
#include "solver/prepare/realign.h"

/* A lean is applied if it moves the ends of the axis, or those of a row, by these pixels. A row's
 * matter less, since they hold less of the object. */
static const double least_at_axis = 0.1, least_at_sides = 0.5;
/* It must also be so many standard errors: the fewer, the more harm it would do. */
static const double sure_errors = 7, likely_errors = 3.5, harmful = 0.25;

struct adding {
    const struct reconstruction *job;
    struct coarse coarse;
    float *sums[2], *frame, *line, *work;
};

static bool read_binned(const struct adding *adding, size_t view, struct fault *fault)
{
    const struct coarse *coarse = &adding->coarse;
    size_t columns = coarse->geometry.columns;
    memset(adding->frame, 0, coarse->geometry.rows * columns * sizeof(float));
    for (size_t row = coarse->rows.begin; row < coarse->rows.end; row++) {
        if (!scan_read_line(adding->job->setup->scan, spec_file_view(&adding->job->spec, view), row,
                            adding->line, fault)) {
            return false;
        }
        float *binned = adding->frame + (row - coarse->rows.begin) / coarse->row_bin * columns;
        for (size_t k = 0; k < coarse->bin; k++) {
            for (size_t i = 0; i < columns; i++) {
                binned[i] += adding->line[i * coarse->bin + k];
            }
        }
    }
    return true;
}

static void add_frame(const struct adding *adding, size_t view, const float *weights)
{
    struct geometry detector = adding->coarse.geometry;
    const double *shifts = detector.path.shifts;
    detector.path.roll = 0;
    struct realignment map =
        realignment_of(&detector, false, shifts ? shifts[2 * view] / detector.detector_pixel : 0,
                       shifts ? shifts[2 * view + 1] / detector.detector_row_pixel : 0);
    for (size_t row = 0; row < detector.rows; row++) {
        const float *line = adding->frame + row * detector.columns;
        if (shifts) {
            realign_row(&map, adding->frame, (struct range){0, detector.rows}, row, adding->work,
                        adding->line);
            line = adding->line;
        }
        for (size_t side = 0; side < 2; side++) {
            float *sums = adding->sums[side] + row * detector.columns;
            for (size_t i = 0; i < detector.columns; i++) {
                sums[i] += weights[side] * line[i];
            }
        }
    }
}

/* The centre comes back in the detector's own columns. */
static bool measure(struct inspector *inspector, bool roll_is_known, struct lean *lean,
                    struct arena *arena, struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    struct adding adding = {inspector->job, .coarse = coarse_frames(spec)};
    const struct geometry *detector = &adding.coarse.geometry;
    float **frames[] = {&adding.sums[0], &adding.sums[1], &adding.frame};
    for (size_t k = 0; k < COUNT_OF(frames); k++) {
        *frames[k] = arena_array(arena, detector->rows, detector->columns * sizeof(float));
    }
    adding.line = arena_array(arena, spec->shape.columns, sizeof(float));
    adding.work = arena_array(arena, spec->shape.columns, sizeof(float));
    float *weights = arena_array(arena, spec->views, 2 * sizeof *weights);
    if (!arena_ready(arena)) {
        return FAIL_MEMORY(fault);
    }
    struct lean_request request = {*detector,
                                   {adding.sums[0], adding.sums[1]},
                                   lean_weigh_views(detector, weights),
                                   !spec_beam(spec)->rows_independent,
                                   roll_is_known};
    for (size_t view = 0; request.gap >= 0 && view < spec->views; view++) {
        if (weights[2 * view] == 0 && weights[2 * view + 1] == 0) {
            continue;
        }
        if (!thread_team_check(inspector->lease.team, fault) ||
            !read_binned(&adding, view, fault)) {
            return false;
        }
        add_frame(&adding, view, weights + 2 * view);
    }
    if (request.gap >= 0) {
        *lean = lean_find(&request, arena);
        lean->center = (lean->center + 0.5) * (double)adding.coarse.bin - 0.5;
    }
    return !arena->failed || FAIL_MEMORY(fault);
}

bool align_lean(struct inspector *inspector, bool *confirmed, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    const struct spec *spec = &job->spec;
    struct stated_geometry *geometry = &job->spec.request.geometry;
    bool open = isnan(geometry->detector_roll);
    bool centering = isnan(job->setup->spec->request.geometry.center);
    double presumed = isnan(spec->presumed.detector_roll) ? 0 : spec->presumed.detector_roll;
    geometry->detector_roll = open ? presumed : geometry->detector_roll;
    struct geometry detector = spec_detector(spec);
    size_t rows = range_length(coarse_frame_rows(spec));
    if (rows < COARSE_LEAST_ROWS || spec->shape.columns < 2 * (size_t)COARSE_LEAST_ROWS ||
        fabs(detector.path.roll) > REALIGN_MOST_ROLL ||
        !(open || (centering && geometry->detector_roll != 0))) {
        return true;
    }
    struct lean lean = {.roll_error = INFINITY};
    struct arena arena = {0};
    bool ok = measure(inspector, !open, &lean, &arena, fault);
    arena_release(&arena);
    double aspect = geometry_aspect(&detector), slope = fabs(tan(lean.roll));
    double at_axis = slope * aspect * (double)rows / 2;
    double at_sides = slope / aspect * (double)spec->shape.columns / 2;
    bool leans =
        open &&
        fabs(lean.roll) > (at_axis > harmful ? likely_errors : sure_errors) * lean.roll_error &&
        (at_axis > least_at_axis || at_sides > least_at_sides);
    /* A presumed roll also yields to frames that are upright. */
    if (open && !leans && fabs(lean.roll - presumed * M_PI / 180) > sure_errors * lean.roll_error) {
        geometry->detector_roll = 0;
    }
    *confirmed = leans || (isfinite(lean.roll_error) && (!open || spec_beam(spec)->posed));
    geometry->center = *confirmed && centering ? lean.center : geometry->center;
    if (ok && leans) {
        geometry->detector_roll = round(lean.roll * 180 / M_PI * 1e4) / 1e4;
        struct finding finding = finding_make(
            FINDING_ROLL, FINDING_CORRECTED, geometry->detector_roll,
            "The axis leans by %.3g degrees on the detector, which moves its ends by %.2g columns. "
            "The job follows it. To take it as upright, set geometry.detector_roll to 0.",
            geometry->detector_roll, at_axis);
        reconstruction_find(job, &finding);
    }
    return ok;
}
