#include "server/pipeline/checkpoint.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"

#define PROGRESS_FILE "progress.json"

enum { NAME_BYTES = 48 };

/* With copies of the lists, which go on growing once the mutex is released. */
static json_t *describe_progress(const struct reconstruction *job)
{
    json_t *residuals = json_array(), *checksums = json_array();
    json_t *progress = json_pack(
        "{ss sO sO* so so so so so ss* sI sf}", "version", RIPGD_VERSION, "resolved", job->resolved,
        "tuning", job->tuning, "warnings", json_copy(job->warnings), "findings",
        json_copy(job->findings), "history", json_copy(job->history), "residuals", residuals,
        "checksums", checksums, "stop_reason", job->outcome.stop_reason, "cycle",
        (json_int_t)job->outcome.cycle, "residual_norm", job->outcome.residual_norm);
    bool ok = progress;
    for (size_t slice = 0; ok && slice < range_length(job->part); slice++) {
        double residual = job->residuals[job->part.begin + slice];
        ok = json_array_append_new(residuals,
                                   isnan(residual) ? json_null() : json_real(residual)) == 0 &&
             json_array_append_new(checksums,
                                   json_integer(result_slice_checksum(job->result, slice))) == 0;
    }
    if (!ok) {
        json_decref(progress);
    }
    return ok ? progress : NULL;
}

bool checkpoint_save(struct reconstruction *job, struct fault *fault)
{
    pthread_mutex_lock(&job->mutex);
    json_t *progress = describe_progress(job);
    pthread_mutex_unlock(&job->mutex);
    bool ok = (progress || FAIL_MEMORY(fault)) && result_sync(job->result, fault) &&
              checksum_write_json(job->setup->work_folder, PROGRESS_FILE, progress, fault);
    json_decref(progress);
    return ok;
}

/* A slice counts as done only if the result still holds what was written. */
static bool restore_slices(struct reconstruction *job, const json_t *progress, struct fault *fault)
{
    const json_t *residuals = json_object_get(progress, "residuals");
    const json_t *checksums = json_object_get(progress, "checksums");
    for (size_t slice = 0; slice < range_length(job->part); slice++) {
        if (reconstruction_wish(job) == RECONSTRUCTION_ABANDON) {
            return FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
        }
        const json_t *residual = json_array_get(residuals, slice);
        result_expect_slice(job->result, slice,
                            (uint32_t)json_integer_value(json_array_get(checksums, slice)));
        bool done = json_is_number(residual) && result_verify_slice(job->result, slice, fault);
        job->residuals[job->part.begin + slice] = done ? json_number_value(residual) : NAN;
        job->done += done;
    }
    return true;
}

static void restore_progress(struct reconstruction *job, const json_t *progress)
{
    job->outcome = (struct reconstruction_outcome){
        stop_reason_find(json_string_value(json_object_get(progress, "stop_reason"))),
        (size_t)json_integer_value(json_object_get(progress, "cycle")),
        json_number_value(json_object_get(progress, "residual_norm"))};
    const json_t *warnings = json_object_get(progress, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *text = json_string_value(json_array_get(warnings, i));
        reconstruction_warn(job, "%s", text ? text : "");
    }
    const json_t *findings = json_object_get(progress, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++) {
        reconstruction_add_finding(job, json_array_get(findings, i));
    }
    job->tuning = json_incref(json_object_get(progress, "tuning"));
    json_decref(job->history);
    job->history = json_incref(json_object_get(progress, "history"));
}

static bool restore_shifts(struct reconstruction *job, const struct reals *found,
                           struct fault *fault)
{
    const struct spec *spec = &job->spec;
    bool open = spec->request.geometry.shifts.count == SIZE_AUTO || spec->shifts_of_stage;
    if (!open || !found->values || found->count != 2 * spec->shape.views) {
        return true;
    }
    for (size_t i = 0; i < 2 * spec->views; i++) {
        found->values[i] = found->values[2 * spec_file_view(spec, i / 2) + i % 2];
    }
    return reconstruction_set_shifts(job, found->values, fault);
}

bool checkpoint_load(struct reconstruction *job, struct fault *fault)
{
    struct fault ignored;
    json_t *progress = checksum_read_json(job->setup->work_folder, PROGRESS_FILE, &ignored);
    const char *version = json_string_value(json_object_get(progress, "version"));
    struct job_request decided = {0};
    char result_path[PATH_MAX];
    if (version && strcmp(version, RIPGD_VERSION) == 0 &&
        job_request_read(&decided, json_object_get(progress, "resolved"), &ignored) &&
        files_join(result_path, job->setup->work_folder, RESULT_FILE, &ignored) &&
        json_is_array(json_object_get(progress, "history"))) {
        job->result = result_open(result_path, true, &ignored);
    }
    if (job->result && result_layout(job->result).slices != range_length(job->part)) {
        result_close(job->result);
        job->result = NULL;
    }
    bool ok = !job->result || restore_slices(job, progress, fault);
    if (ok && job->result) {
        /* Only what was "auto" is taken over, so a checkpoint cannot contradict its request. */
        job_request_adopt(&job->spec.request, &decided);
        restore_progress(job, progress);
        ok = restore_shifts(job, &decided.geometry.shifts, fault);
    }
    job_request_release(&decided);
    json_decref(progress);
    return ok;
}

static const char *slice_name(size_t slice, char name[NAME_BYTES])
{
    text_format(name, NAME_BYTES, "slice-%zu.state", slice);
    return name;
}

/* It covers the slice's number too, so that one slab's state is not taken for another's. */
static uint32_t checksum_state(size_t slice, const struct state_part *parts, size_t count)
{
    uint32_t sum = checksum_add(0, &slice, sizeof slice);
    for (size_t i = 0; i < count; i++) {
        sum = checksum_add(sum, parts[i].data, parts[i].bytes);
    }
    return sum;
}

bool checkpoint_save_slab(const struct reconstruction *job, size_t slice, struct solver *solver,
                          struct fault *fault)
{
    char name[NAME_BYTES];
    struct state_part state[SOLVER_STATE_PARTS];
    struct files_part parts[SOLVER_STATE_PARTS + 1];
    size_t count = solver_state(solver, state);
    uint32_t sum = checksum_state(slice, state, count);
    for (size_t i = 0; i < count; i++) {
        parts[i] = (struct files_part){state[i].data, state[i].bytes};
    }
    parts[count] = (struct files_part){&sum, sizeof sum};
    return files_replace(job->setup->work_folder, slice_name(slice, name), parts, count + 1, fault);
}

bool checkpoint_load_slab(const struct reconstruction *job, size_t slice, struct solver *solver)
{
    char name[NAME_BYTES];
    struct fault ignored;
    int file = files_open(job->setup->work_folder, slice_name(slice, name), O_RDONLY, &ignored);
    if (file < 0) {
        return true;
    }
    struct state_part parts[SOLVER_STATE_PARTS];
    size_t count = solver_state(solver, parts), offset = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < count; offset += parts[i++].bytes) {
        ok = files_read(file, parts[i].data, parts[i].bytes, offset, &ignored);
    }
    uint32_t sum;
    ok = ok && files_read(file, &sum, sizeof sum, offset, &ignored) &&
         sum == checksum_state(slice, parts, count);
    files_close(file);
    return ok;
}

void checkpoint_remove_slab(const struct reconstruction *job, size_t slice)
{
    char name[NAME_BYTES], path[PATH_MAX];
    struct fault ignored;
    if (files_join(path, job->setup->work_folder, slice_name(slice, name), &ignored)) {
        files_remove(path);
    }
}
