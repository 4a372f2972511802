/* The result file: made once all is decided, and finished and published once all is solved. */
#include "server/pipeline/checkpoint.h"
#include "server/pipeline/stages.h"
#include "server/request/fields.h"
#include "server/request/request_json.h"
#include "server/request/slab.h"
#include "storage/base/files.h"
#include "storage/result/overview.h"

static bool open_start(struct reconstruction *job, struct fault *fault)
{
    if (job->settings.start != START_GIVEN) {
        return true;
    }
    if (!job->setup->start_result) {
        return FAIL_MEMBER(fault, start_job, "There is no result to start from.");
    }
    job->start = result_open(job->setup->start_result, false, fault);
    return job->start && spec_check_start(&job->spec, result_layout(job->start).slices,
                                          result_layout(job->start).size, fault);
}

static bool create_result(struct reconstruction *job, struct fault *fault)
{
    char path[PATH_MAX];
    if (!files_join(path, job->setup->work_folder, RESULT_FILE, fault)) {
        return false;
    }
    for (size_t slice = 0; slice < job->spec.slices; slice++) {
        checkpoint_remove_slab(job, slice); /* of an attempt whose progress could not be read */
    }
    files_remove(path);
    struct result_layout layout = slab_result_layout(&job->spec);
    layout.slices = range_length(job->part);
    layout.first_z += (double)job->part.begin * layout.slice_pitch;
    if (job->setup->excerpt && !part_check(job->setup->excerpt, &layout, fault)) {
        return false;
    }
    job->result = result_create(path, &layout, fault);
    return job->result;
}

bool stage_create(struct reconstruction *job, struct fault *fault)
{
    job->resolved = job_request_write(&job->spec.request);
    bool ok = (job->resolved || FAIL_MEMORY(fault)) && open_start(job, fault) &&
              (job->resumed || create_result(job, fault));
    if (ok && job->observer->resolved) {
        job->observer->resolved(job->observer->context, job->resolved, job->tuning);
    }
    return ok;
}

static bool goes_on(void *job)
{
    enum reconstruction_wish wish = reconstruction_wish(job);
    return wish != RECONSTRUCTION_PAUSE && wish != RECONSTRUCTION_ABANDON;
}

/* The overview comes first, since a crash after publishing loses the job's work. One that fails is
 * made when it is first needed. */
static bool publish(struct reconstruction *job, const char *path, struct fault *fault)
{
    struct fault ignored;
    if (job->setup->with_overview && overview_make(path, goes_on, job, &ignored)) {
        overview_move(path, job->setup->output);
    }
    return files_publish(path, job->setup->output, fault);
}

/* By their rows where they have any, since those hold in a cluster's task too. */
static void name_rough(struct reconstruction *job)
{
    const struct spec *spec = &job->spec;
    bool rows = spec_beam(spec)->rows_independent;
    size_t first = job->rough.begin, last = job->rough.end - 1;
    reconstruction_warn(job,
                        "%s %zu to %zu are rough, but for the preview's: they got one cycle, or "
                        "those that they had when the job was finished early.",
                        rows ? "Rows" : "Slices", rows ? spec_file_row(spec, first) : first,
                        rows ? spec_file_row(spec, last) : last);
}

bool stage_write(struct reconstruction *job, struct fault *fault)
{
    const struct reconstruction_setup *setup = job->setup;
    if (job->rough.end) {
        name_rough(job);
    }
    if (job->cut_short) {
        job->outcome.stop_reason = stop_reason_name(STOP_MONITOR);
    } else if (!job->outcome.stop_reason) { /* a part without the preview */
        job->outcome.stop_reason = stop_reason_name(STOP_CYCLES);
    }
    for (size_t i = 0; !spec_beam(&job->spec)->rows_independent && i < job->spec.slices; i++) {
        job->residuals[i] = NAN; /* its rays belong to no one slice */
    }
    json_t *warnings = json_deep_copy(job->spec.warnings);
    struct result_provenance provenance = {
        .resolved = job->resolved,
        .history = job->history,
        .tuning = job->tuning,
        .warnings = warnings,
        .findings = job->findings,
        .source = json_object_get(scan_description(setup->scan), "source"),
        .stop_reason = job->outcome.stop_reason,
        .input_name = setup->input_name,
        .input_sha256 = setup->input_sha256,
        .residual_norms = job->residuals + job->part.begin,
    };
    bool ok = (json_array_extend(warnings, job->warnings) == 0 || FAIL_MEMORY(fault)) &&
              result_sync(job->result, fault) && result_finish(job->result, &provenance, fault);
    json_decref(warnings);
    result_close(job->result);
    job->result = NULL;
    char path[PATH_MAX];
    return ok && files_join(path, setup->work_folder, RESULT_FILE, fault) &&
           publish(job, path, fault);
}
