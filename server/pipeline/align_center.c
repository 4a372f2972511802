/* The centres that no single row can give, by how well a coarse volume explains the views. */
#include <stdlib.h>

#include "server/pipeline/align.h"
#include "server/pipeline/align_levels.h"
#include "solver/prepare/binning.h"

enum { FIRST_TRIES = 9, MOST_STEPS = 6 };
/* The orbit's plane is found only if rows far from it leave this much more of a residual. */
static const double least_rise = 1.02;

bool align_center_of_path(struct inspector *inspector, struct fault *fault)
{
    struct spec *spec = &inspector->job->spec;
    struct levels levels = {0};
    double *shifts = levels_copy_shifts(spec, fault), misfit;
    bool ok = shifts && levels_plan(&levels, inspector, COARSE_CHECK_WORK, fault);
    double before = ok ? shifts[0] : 0, offset = 0;
    for (size_t k = 0; ok && k < levels.count; k++) {
        levels.at[k].geometry.center += offset / levels.at[k].geometry.detector_pixel;
        ok = levels_match(
            inspector, &levels.at[k],
            (struct matching){.freedom = MATCH_CENTER, .refines = k > 0, .shifts = shifts}, &misfit,
            fault);
        double found = shifts[0] - before;
        for (size_t view = 0; view < spec->views; view++) {
            shifts[2 * view] -= found;
        }
        offset += found;
    }
    spec->request.geometry.center += offset / spec->request.geometry.detector_pixel;
    free(shifts);
    return ok;
}

/* With the orbit's plane at this row of the detector. The grid stays where the rows look, so that
 * the interpolation between its slices is the same for every try. */
static bool try_row(struct inspector *inspector, const struct coarse *level,
                    struct matching *matching, double row, double *square, struct fault *fault)
{
    struct geometry *geometry = &matching->geometry;
    *geometry = level->geometry;
    double moved =
        binning_position(row - (double)level->rows.begin, level->row_bin) - geometry->center_row;
    geometry->center_row += moved;
    geometry->center += moved * geometry_aspect(geometry) * tan(geometry->path.roll);
    geometry->grid_height -= moved * geometry_aspect(geometry);
    bool ok = levels_run(inspector, matching, square, fault);
    *square *= *square;
    return ok;
}

static bool scan_rows(struct inspector *inspector, const struct coarse *level,
                      struct matching *matching, double *row, bool *clear, struct fault *fault)
{
    double least = INFINITY, most = 0, square, last = (double)inspector->job->spec.shape.rows - 1;
    for (size_t k = 0; k < FIRST_TRIES; k++) {
        double tried = last * (double)k / (FIRST_TRIES - 1);
        if (!try_row(inspector, level, matching, tried, &square, fault)) {
            return false;
        }
        *row = square < least ? tried : *row;
        least = fmin(least, square);
        most = fmax(most, square);
    }
    *clear = most > least_rise * least_rise * least;
    return true;
}

/* To the lowest point of a parabola, until that lies between the tries. */
static bool refine_row(struct inspector *inspector, const struct coarse *level,
                       struct matching *matching, double *row, struct fault *fault)
{
    /* A row's error moves the rim by the cone's half angle times as much: here, half a pixel. */
    double half_angle = geometry_spread(&level->geometry) * (double)level->geometry.columns / 2;
    double reach =
        fmin((double)level->row_bin / 2 / half_angle, (double)inspector->job->spec.shape.rows / 4);
    double move = reach;
    for (size_t step = 0; step < MOST_STEPS && fabs(move) > reach / 2; step++) {
        double squares[3];
        for (size_t k = 0; k < 3; k++) {
            if (!try_row(inspector, level, matching, *row + ((double)k - 1) * reach, &squares[k],
                         fault)) {
                return false;
            }
        }
        double bend = squares[0] - 2 * squares[1] + squares[2];
        move = bend > 0 ? (squares[0] - squares[2]) / (2 * bend) : squares[0] > squares[2] ? 1 : -1;
        move = reach * fmin(2, fmax(-2, move));
        *row += move;
    }
    return true;
}

/* A wrong center_row makes each point of the object seem to rise and sink as it turns. */
static bool find_row(struct inspector *inspector, double *row, bool *clear, struct fault *fault)
{
    struct levels levels = {0};
    struct matching matching = {.shifts = levels_copy_shifts(&inspector->job->spec, fault)};
    bool ok = matching.shifts && levels_plan(&levels, inspector, COARSE_SEARCH_WORK, fault);
    for (size_t k = 0; ok && k < levels.count && (k == 0 || *clear); k++) {
        struct arena arena = {0};
        matching.data = levels_load(inspector, &levels.at[k], &arena, fault);
        ok = matching.data &&
             (k > 0 || scan_rows(inspector, levels.at, &matching, row, clear, fault)) &&
             (!*clear || refine_row(inspector, &levels.at[k], &matching, row, fault));
        arena_release(&arena);
    }
    free(matching.shifts);
    return ok;
}

/* A file's row may be counted from the other end. */
static bool confirm_row(struct inspector *inspector, double *row, struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    struct geometry detector = spec_detector(spec);
    double mirrored = (double)spec->shape.rows - 1 - *row, stated = 0, other = 0;
    if (fabs(mirrored - *row) * geometry_spread(&detector) * (double)spec->shape.columns < 1) {
        return true; /* the rim would move by less than half a pixel */
    }
    struct levels levels = {0};
    struct arena arena = {0};
    struct matching matching = {.shifts = levels_copy_shifts(spec, fault)};
    bool ok = matching.shifts && levels_plan(&levels, inspector, COARSE_CHECK_WORK, fault);
    if (ok && levels.count > 0) {
        const struct coarse *level = &levels.at[levels.count - 1];
        matching.data = levels_load(inspector, level, &arena, fault);
        ok = matching.data && try_row(inspector, level, &matching, *row, &stated, fault) &&
             try_row(inspector, level, &matching, mirrored, &other, fault);
    }
    if (ok && least_rise * least_rise * other < stated) {
        reconstruction_warn(
            inspector->job,
            "The file puts the orbit's plane in row %.6g, but the data fit better if "
            "that is counted from the other end, so %.6g is taken. To keep it, set "
            "geometry.center_row.",
            *row, mirrored);
        *row = mirrored;
    }
    arena_release(&arena);
    free(matching.shifts);
    return ok;
}

bool align_center_row(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    const struct spec *spec = &job->spec;
    struct stated_geometry *geometry = &job->spec.request.geometry;
    if (!isnan(geometry->center_row)) {
        return true;
    }
    /* In any other beam, center_row only moves the object along the axis. */
    struct geometry detector = spec_detector(spec);
    bool matters = !spec_beam(spec)->rows_independent && !spec_beam(spec)->posed, clear = false;
    double row = detector.center_row, rows = (double)spec->shape.rows;
    bool presumed =
        !isnan(spec->presumed.center_row) && !GIVEN(&spec->request, geometry.center_row);
    row = presumed ? spec->presumed.center_row : row;
    if (matters && spec->shape.rows >= COARSE_LEAST_ROWS &&
        !(presumed ? confirm_row(inspector, &row, fault)
                   : find_row(inspector, &row, &clear, fault))) {
        return false;
    }
    clear = presumed || (clear && row > -rows / 4 && row < 1.25 * rows);
    geometry->center_row = clear ? round(row * 100) / 100 : detector.center_row;
    if (isnan(job->setup->spec->request.geometry.center)) {
        geometry->center += (geometry->center_row - detector.center_row) *
                            geometry_aspect(&detector) * tan(detector.path.roll);
    }
    if (matters && !clear) {
        reconstruction_warn(job, "The data do not show in which row the orbit's plane lies, so the "
                                 "middle one is taken. Set geometry.center_row.");
    }
    return true;
}
