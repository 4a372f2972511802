#include "server/pipeline/align_levels.h"

#include "solver/base/memory.h"
#include "solver/prepare/binning.h"

bool levels_plan(struct levels *levels, struct inspector *inspector, double work, struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    struct survey survey;
    if (!row_loader_load_raw(&inspector->loader, inspector->rows[0], fault) ||
        !survey_take(sinogram->values, sinogram->views, sinogram->columns, &survey, fault)) {
        return false;
    }
    bool wide = survey_truncated(&survey, 0) || survey_truncated(&survey, 1);
    struct coarse_wish wish = {work, spec_file_row(spec, inspector->rows[0]), wide ? SURVEY_WIDEST : 1};
    levels->count = coarse_levels(spec, wish, levels->at);
    return true;
}

const float *levels_load(struct inspector *inspector, const struct coarse *level,
                               struct arena *arena, struct fault *fault)
{
    const struct geometry *geometry = &level->geometry;
    size_t columns = geometry->columns;
    float *data = arena_array(arena, geometry->views * geometry->rows, columns * sizeof *data);
    bool ok = data || FAIL_MEMORY(fault);
    for (size_t k = 0; ok && k < range_length(level->rows); k++) {
        struct sinogram row = {inspector->loader.sinogram.values, geometry->views,
                               inspector->job->spec.shape.columns, NULL};
        ok = thread_team_check(inspector->lease.team, fault) &&
             row_steps_read(&inspector->loader.steps, level->rows.begin + k, row.values, fault);
        binning_apply(&row, level->bin);
        for (size_t view = 0; ok && view < geometry->views; view++) {
            float *line = data + (view * geometry->rows + k / level->row_bin) * columns;
            for (size_t i = 0; i < columns; i++) {
                line[i] += row.values[view * columns + i] / (float)level->row_bin;
            }
        }
    }
    return ok ? data : NULL;
}

bool levels_run(struct inspector *inspector, const struct matching *matching, double *misfit,
                struct fault *fault)
{
    struct arena arena = {0};
    *misfit = matching_run(matching, inspector->lease.team, &arena);
    bool ok = (!arena.failed || FAIL_MEMORY(fault)) && thread_team_check(inspector->lease.team, fault);
    arena_release(&arena);
    return ok;
}

bool levels_match(struct inspector *inspector, const struct coarse *level,
                        struct matching matching, double *misfit, struct fault *fault)
{
    struct arena arena = {0};
    matching.geometry = level->geometry;
    matching.data = levels_load(inspector, level, &arena, fault);
    if (matching.freedom == MATCH_BOTH && level->geometry.rows < COARSE_LEAST_ROWS) {
        matching.freedom = MATCH_COLUMNS;
    }
    bool ok = matching.data && levels_run(inspector, &matching, misfit, fault);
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

