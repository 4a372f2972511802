#include "server/pipeline/row_steps.h"

#include <stdlib.h>

#include "server/request/preparation.h"
#include "solver/base/memory.h"
#include "solver/prepare/row.h"
#include "storage/base/files.h"

bool row_steps_create(struct row_steps *steps, const struct reconstruction *job,
                      struct thread_team *gate, struct fault *fault)
{
    *steps = (struct row_steps){.job = job, .gate = gate, .band_file = -1};
    steps->row = (struct prepare_row){.scan = &steps->scan, .team = thread_team_create(1, fault)};
    steps->flat = memory_array(job->spec.shape.columns, 3 * sizeof(float));
    return steps->row.team && (steps->flat || FAIL_MEMORY(fault));
}

void row_steps_destroy(struct row_steps *steps)
{
    row_release(&steps->row);
    thread_team_destroy(steps->row.team);
    free(steps->flat);
    if (steps->job) {
        files_close(steps->band_file);
    }
}

void row_steps_note(struct row_steps *steps, const struct finding *finding)
{
    struct finding *kept = &steps->found[finding->kind][finding->action];
    if (finding->kind && (!kept->kind || isnan(kept->size) || finding->size > kept->size)) {
        *kept = *finding;
    }
}

static bool apply_step(struct row_steps *steps, const struct prepare_step *step,
                       struct fault *fault)
{
    const struct prepare_settings *settings = &steps->job->spec.request.prepare;
    struct finding finding = {0};
    bool ok = (!steps->deciding || !step->look ||
               step->look(&steps->row, steps->deciding, &finding, fault)) &&
              (!step->mend || !step->wanted(&steps->scan, settings) ||
               step->mend(&steps->row, settings, &finding, fault));
    steps->row.found |= 1U << finding.kind;
    row_steps_note(steps, &finding);
    return ok;
}

/* On a large detector a step can take tenths of a second, so a cancel is let in after each. */
static bool apply_steps(struct row_steps *steps, enum prepare_needs needs, float *values,
                        struct fault *fault)
{
    const struct spec *spec = &steps->job->spec;
    steps->scan = preparation_scan(spec); /* the axis may have been found since */
    steps->row.sinogram = (struct sinogram){values, spec->views, spec->shape.columns, spec->angles};
    steps->row.found = 0;
    bool ok = true;
    for (const struct prepare_step *const *step = steps->job->steps; ok && *step; step++) {
        ok = (*step)->needs != needs || (apply_step(steps, *step, fault) &&
                                         (!steps->gate || thread_team_check(steps->gate, fault)));
    }
    return ok;
}

static bool read_flat(struct row_steps *steps, size_t row, struct fault *fault)
{
    const struct scan *scan = steps->job->setup->scan;
    struct scan_shape shape = scan_shape(scan);
    bool wanted = steps->job->spec.request.prepare.air != PREPARE_NONE && scan_has_flat(scan);
    bool ok = true;
    for (size_t k = 0; ok && wanted && k < 3; k++) {
        size_t near = size_min(row + k - size_min(row + k, 1), shape.rows - 1);
        ok = scan_read_flat(scan, near, steps->flat + k * shape.columns, fault);
    }
    steps->row.flat = wanted ? steps->flat : NULL;
    return ok;
}

bool row_steps_read(struct row_steps *steps, size_t row, float *values, struct fault *fault)
{
    const struct spec *spec = &steps->job->spec;
    size_t columns = spec->shape.columns;
    if (!scan_read_row(steps->job->setup->scan, row, values, fault) ||
        !read_flat(steps, row, fault)) {
        return false;
    }
    for (size_t view = 0; spec->views < spec->shape.views && view < spec->views; view++) {
        size_t from = spec_file_view(spec, view);
        memmove(values + view * columns, values + from * columns, columns * sizeof *values);
    }
    steps->row.measured = false;
    return apply_steps(steps, NEEDS_DETECTOR_ROW, values, fault);
}

bool row_steps_finish(struct row_steps *steps, float *values, bool unchanged, struct fault *fault)
{
    steps->row.measured &= unchanged;
    steps->row.flat = NULL;
    return apply_steps(steps, NEEDS_SINOGRAM, values, fault);
}
