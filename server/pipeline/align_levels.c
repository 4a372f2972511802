#include "server/pipeline/align_levels.h"

#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/prepare/binning.h"

bool levels_plan(struct levels *levels, struct inspector *inspector, double work,
                 struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    struct survey survey;
    if (!row_loader_load_raw(&inspector->loader, inspector->rows[0], fault) ||
        !survey_take(sinogram->values, sinogram->views, sinogram->columns, &survey, fault)) {
        return false;
    }
    bool wide = survey_truncated(&survey, 0) || survey_truncated(&survey, 1);
    struct coarse_wish wish = {work, spec_file_row(spec, inspector->rows[0]),
                               wide ? SURVEY_WIDEST : 1};
    levels->count = coarse_levels(spec, wish, levels->at);
    return true;
}

/* Adds a detector row to the lines of the level that it belongs to. Beyond the detector, its edges
 * repeat. */
static void add_row(const struct coarse *level, const struct sinogram *sinogram, long row,
                    long last, const long *offsets, float *data)
{
    size_t columns = level->geometry.columns;
    long count = (long)range_length(level->rows);
    for (size_t view = 0; view < sinogram->views; view++) {
        long own = row - (long)level->rows.begin - (offsets ? offsets[view] : 0);
        for (long k = row == 0 || own < 0 ? 0 : own; k < count && (k <= own || row == last); k++) {
            float *line =
                data + (view * level->geometry.rows + (size_t)k / level->row_bin) * columns;
            for (size_t i = 0; i < columns; i++) {
                line[i] += sinogram->values[view * columns + i] / (float)level->row_bin;
            }
        }
    }
}

/* Each view's band lies so many detector rows further on; `offsets` may be NULL. */
static const float *load_band(struct inspector *inspector, const struct coarse *level,
                              const long *offsets, struct arena *arena, struct fault *fault)
{
    const struct geometry *geometry = &level->geometry;
    struct scan_shape shape = inspector->job->spec.shape;
    float *data =
        arena_array(arena, geometry->views * geometry->rows, geometry->columns * sizeof *data);
    long reach = 0, last = (long)shape.rows - 1;
    for (size_t view = 0; offsets && view < geometry->views; view++) {
        reach = labs(offsets[view]) > reach ? labs(offsets[view]) : reach;
    }
    bool ok = data || FAIL_MEMORY(fault);
    size_t end = size_min(level->rows.end + (size_t)reach, shape.rows);
    for (size_t row = level->rows.begin - size_min(level->rows.begin, (size_t)reach);
         ok && row < end; row++) {
        struct sinogram sinogram = {inspector->loader.sinogram.values, geometry->views,
                                    shape.columns, NULL};
        ok = thread_team_check(inspector->lease.team, fault) &&
             row_steps_read(&inspector->loader.steps, row, sinogram.values, fault);
        if (ok) {
            binning_apply(&sinogram, level->bin);
            add_row(level, &sinogram, (long)row, last, offsets, data);
        }
    }
    return ok ? data : NULL;
}

const float *levels_load(struct inspector *inspector, const struct coarse *level,
                         struct arena *arena, struct fault *fault)
{
    return load_band(inspector, level, NULL, arena, fault);
}

bool levels_run(struct inspector *inspector, const struct matching *matching, double *misfit,
                struct fault *fault)
{
    struct arena arena = {0};
    *misfit = matching_run(matching, inspector->lease.team, &arena);
    bool ok =
        (!arena.failed || FAIL_MEMORY(fault)) && thread_team_check(inspector->lease.team, fault);
    arena_release(&arena);
    return ok;
}

bool levels_match(struct inspector *inspector, const struct coarse *level, struct matching matching,
                  double *misfit, struct fault *fault)
{
    struct arena arena = {0};
    matching.geometry = level->geometry;
    size_t views = level->geometry.views;
    double rows = (double)inspector->job->spec.shape.rows;
    double pixel = level->geometry.detector_row_pixel / (double)level->row_bin;
    long *offsets = arena_array(&arena, views, sizeof *offsets);
    if (!offsets) {
        return FAIL_MEMORY(fault);
    }
    /* A band follows each picture by whole rows, or it would lose what has moved out of it. */
    bool band = range_length(level->rows) + level->row_bin <= inspector->job->spec.shape.rows;
    for (size_t view = 0; band && view < views; view++) {
        offsets[view] = lround(fmin(rows, fmax(-rows, matching.shifts[2 * view + 1] / pixel)));
        matching.shifts[2 * view + 1] -= (double)offsets[view] * pixel;
    }
    matching.data = load_band(inspector, level, offsets, &arena, fault);
    if (matching.freedom == MATCH_BOTH && level->geometry.rows < COARSE_LEAST_ROWS) {
        matching.freedom = MATCH_COLUMNS;
    }
    bool ok = matching.data && levels_run(inspector, &matching, misfit, fault);
    for (size_t view = 0; view < views; view++) {
        matching.shifts[2 * view + 1] += (double)offsets[view] * pixel;
    }
    arena_release(&arena);
    return ok;
}

double *levels_copy_shifts(const struct spec *spec, struct fault *fault)
{
    double *shifts = memory_array(spec->views, 2 * sizeof *shifts);
    if (!shifts) {
        fault_set_memory(fault);
    } else if (spec->shifts) {
        memcpy(shifts, spec->shifts, 2 * spec->views * sizeof *shifts);
    }
    return shifts;
}
