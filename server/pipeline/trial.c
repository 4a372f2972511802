#include "server/pipeline/trial.h"

#include <stdlib.h>

#include "server/pipeline/inspector.h"
#include "server/pipeline/pipeline.h"
#include "solver/base/memory.h"

static bool solve_row(struct inspector *inspector, float *image, struct fault *fault)
{
    const struct reconstruction *job = inspector->job;
    size_t row = spec_data_row(&job->spec, job->spec.request.preview_row);
    const float *data = row_loader_load(&inspector->loader, (struct range){row, row + 1}, fault);
    struct solver *solver =
        data ? solver_create(job->plan, &job->settings, inspector->lease.team, fault) : NULL;
    if (solver) {
        solver_start(solver, &job->settings, &(struct problem){.data = data});
    }
    bool ok = solver && reconstruction_export(job, solver, 0, image, fault);
    solver_destroy(solver);
    return ok;
}

bool trial_check(const struct spec *spec, struct fault *fault)
{
    return (spec_beam(spec)->modelled ||
            FAIL(fault, FAULT_INVALID, "A scan with its own matrix has no centre to try.")) &&
           (!spec_beam(spec)->posed ||
            FAIL(fault, FAULT_INVALID,
                 "Off a level circle no single row makes a slice. Run a job with prepare.bin."));
}

float *trial_slice(const struct spec *spec, const struct scan *scan, const char *work_folder,
                   size_t *size, struct trial_report *report, struct fault *fault)
{
    if (!trial_check(spec, fault)) {
        return NULL;
    }
    struct spec one_row = *spec;
    struct job_request *request = &one_row.request;
    request->solver = (struct settings){.method = METHOD_FBP, .window = WINDOW_SHEPP_LOGAN};
    request->prepare.diagnose = PREPARE_NONE;
    request->lower = -INFINITY;
    request->upper = INFINITY;
    request->margin = request->margin_slices = request->slab = 0;
    one_row.beam = spec_beam(spec)->row_beam;

    struct reconstruction_setup setup = {
        .spec = &one_row, .scan = scan, .work_folder = work_folder, .threads = 1};
    const struct reconstruction_observer nobody = {0};
    struct reconstruction job;
    struct inspector inspector = {0};
    bool ok = reconstruction_init(&job, &setup, &nobody, fault) &&
              pipeline_run_stages(&job, "inspect", "tune", fault) &&
              inspector_start(&inspector, &job, fault);
    *size = job.geometry.grid_size;
    report->center = job.spec.request.geometry.center;
    report->roll = job.spec.request.geometry.detector_roll;
    report->direction = job.spec.request.geometry.direction;
    json_array_extend(report->warnings, job.warnings);
    float *image = ok ? memory_array(size_product(*size, *size), sizeof *image) : NULL;
    if (ok && !((image || FAIL_MEMORY(fault)) && solve_row(&inspector, image, fault))) {
        free(image);
        image = NULL;
    }
    inspector_stop(&inspector);
    reconstruction_release(&job);
    return image;
}
