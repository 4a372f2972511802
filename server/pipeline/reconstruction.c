#include <stdlib.h>

#include "server/pipeline/checkpoint.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "storage/base/files.h"

static bool open_start(struct run *run, struct fault *fault)
{
    if (run->values.solver.start != START_GIVEN) {
        return true;
    }
    if (!run->request->start_result) {
        return FAIL_FIELD(fault, "/solver/start/job", "There is no result to start from.");
    }
    run->start = result_open(run->request->start_result, false, fault);
    if (!run->start) {
        return false;
    }
    struct result_layout layout = result_layout(run->start);
    return spec_check_start(run->spec, run->values.geometry.grid_size, layout.slices, layout.size,
                            fault);
}

static bool create_result(struct run *run, const char *path, struct fault *fault)
{
    struct result_layout layout = slab_result_layout(run->spec, &run->values);
    for (size_t slice = 0; slice < run->spec->slices; slice++) {
        checkpoint_remove_slice(run, slice); /* of an attempt whose record is unusable */
    }
    files_remove(path);
    run->result = result_create(path, &layout, fault);
    return run->result;
}

static bool publish_result(struct run *run, const char *path, struct fault *fault)
{
    const struct reconstruction_request *request = run->request;
    json_t *warnings = spec_warnings(run->spec);
    struct result_record record = {
        .resolved = run->resolved,
        .history = run->history,
        .tuning = run->tuning,
        .warnings = warnings,
        .source = json_object_get(scan_description(request->scan), "source"),
        .stop_reason = run->outcome.stop_reason,
        .input_name = request->input_name,
        .input_sha256 = request->input_sha256,
        .residual_norms = run->residuals,
    };
    for (size_t slice = 0; run->geometry.beam == BEAM_CONE && slice < run->spec->slices; slice++) {
        run->residuals[slice] = NAN; /* its rays belong to no one slice */
    }
    run_phase(run, "writing");
    bool ok = (json_array_extend(warnings, run->warnings) == 0 || FAIL_MEMORY(fault)) &&
              result_sync(run->result, fault) && result_finish(run->result, &record, fault);
    json_decref(warnings);
    result_close(run->result);
    run->result = NULL;
    return ok && files_publish(path, request->output, fault);
}

static bool reconstruct(struct run *run, struct run_slicer slicer, struct fault *fault)
{
    char path[PATH_MAX];
    if (!files_join(path, run->request->work_folder, "result.h5", fault)) {
        return false;
    }
    for (size_t slice = 0; slice < run->spec->slices; slice++) {
        run->residuals[slice] = NAN;
    }
    run_phase(run, "preparing");
    if (!checkpoint_load_run(run, path, fault)) {
        return false;
    }
    run->resumed = run->result;
    for (size_t i = run->request->shown_cycles;
         run->observer->recalled && i < json_array_size(run->history); i++) {
        run->observer->recalled(run->observer->context, json_array_get(run->history, i));
    }
    if (!run_decide(run, fault) || !open_start(run, fault) ||
        (!run->resumed && !create_result(run, path, fault))) {
        return false;
    }
    if (run->observer->resolved) {
        run->observer->resolved(run->observer->context, run->resolved, run->tuning);
    }
    run_phase(run, "solving");
    if (!slicer.solve(slicer.context, run, fault)) {
        return false;
    }
    if (run->cut_short) {
        run->outcome.stop_reason = stop_reason_name(STOP_MONITOR);
    }
    return publish_result(run, path, fault);
}

bool run_reconstruct(const struct reconstruction_request *request,
                     const struct reconstruction_observer *observer, struct run_slicer slicer,
                     struct reconstruction_outcome *outcome, struct fault *fault)
{
    struct run run = {
        .request = request,
        .observer = observer,
        .spec = request->spec,
        .values = request->spec->values,
        .resolved = spec_resolved(request->spec),
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .warnings = json_array(),
        .history = json_array(),
        .residuals = memory_array(request->spec->slices, sizeof(double)),
    };
    bool ok =
        ((run.resolved && run.warnings && run.history && run.residuals) || FAIL_MEMORY(fault)) &&
        reconstruct(&run, slicer, fault);
    *outcome = run.outcome;
    result_close(run.result);
    result_close(run.start);
    plan_destroy(run.plan);
    json_decref(run.resolved);
    json_decref(run.tuning);
    json_decref(run.warnings);
    json_decref(run.history);
    free(run.residuals);
    pthread_mutex_destroy(&run.mutex);
    return ok;
}

static bool solve_here(void *context, struct run *run, struct fault *fault)
{
    (void)context;
    return run_slices(run, fault);
}

bool reconstruction_run(const struct reconstruction_request *request,
                        const struct reconstruction_observer *observer,
                        struct reconstruction_outcome *outcome, struct fault *fault)
{
    return run_reconstruct(request, observer, (struct run_slicer){solve_here, NULL}, outcome,
                           fault);
}
