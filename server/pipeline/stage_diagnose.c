/* Looking at the scan for defects: first for those that would mislead the search for the axis, and
 * then for those that need it. What is decided here serves every row. */
#include "server/pipeline/stages.h"
#include "server/request/preparation.h"
#include "solver/base/memory.h"

enum { SCREENED_ROWS = 3 };

/* An earlier attempt has looked already, and so has the daemon of a cluster's task. */
static bool is_first_to_look(const struct reconstruction *job)
{
    return !job->resumed && job->setup->part.end == 0;
}

static bool look_at_rows(struct inspector *inspector, enum prepare_needs needs, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct row_loader *loader = &inspector->loader;
    bool ok = true;
    if (is_first_to_look(job) && preparation_looks(&job->spec)) {
        ok = inspector_rank_rows(inspector, fault);
        size_t count = needs == NEEDS_SINOGRAM ? 1 : size_min(inspector->count, SCREENED_ROWS);
        loader->steps.deciding = &job->spec.request.prepare;
        for (size_t k = 0; ok && k < count; k++) {
            size_t row = inspector->rows[k];
            ok = needs == NEEDS_SINOGRAM
                     ? row_loader_load(loader, (struct range){row, row + 1}, fault) != NULL
                     : row_loader_load_raw(loader, row, fault);
        }
        loader->steps.deciding = NULL;
    }
    for (const struct prepare_step *const *step = job->steps; *step; step++) {
        if ((*step)->needs == needs && (*step)->settle) {
            (*step)->settle(&job->spec.request.prepare);
        }
    }
    return ok;
}

bool stage_screen(struct inspector *inspector, struct fault *fault)
{
    return look_at_rows(inspector, NEEDS_DETECTOR_ROW, fault);
}

bool stage_diagnose(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct job_request *request = &job->spec.request;
    struct row_steps *steps = &inspector->loader.steps;
    if (!frame_bands_create(job, fault) || !look_at_rows(inspector, NEEDS_SINOGRAM, fault)) {
        return false;
    }
    struct prepare_scan scan = preparation_scan(&job->spec);
    for (const struct prepare_step *const *step = job->steps; *step; step++) {
        const struct frame_step *frames = prepare_frame_step(*step, &scan, &request->prepare);
        if (frames && frames->tell) {
            struct finding finding = frames->tell(&scan, &request->prepare);
            row_steps_note(steps, &finding);
        }
    }
    if (steps->found[FINDING_PHASE_FRINGES][FINDING_WARNED].kind && isnan(request->lower)) {
        request->lower = -INFINITY; /* the dark fringes' weight would go to the bright ones */
    }
    row_loader_tell(&inspector->loader, job, is_first_to_look(job));
    return true;
}
