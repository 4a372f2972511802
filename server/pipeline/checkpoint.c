#include "server/pipeline/checkpoint.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "server/request/fields.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"

#define PROGRESS_FILE "progress.json"

enum { NAME_BYTES = 48 };

static const char *const stop_reasons[] = {
    [STOP_CYCLES] = "cycles",
    [STOP_SECONDS] = "seconds",
    [STOP_RESIDUAL] = "relative_residual",
    [STOP_CHANGE] = "change",
    [STOP_DISCREPANCY] = "noise_level",
    [STOP_NCP] = "ncp",
    [STOP_MONITOR] = "finish",
};

const char *stop_reason_name(enum stop_reason reason)
{
    return stop_reasons[reason];
}

/* With copies of the lists, which go on growing once the mutex is released. */
static json_t *describe_progress(const struct run *run)
{
    json_t *residuals = json_array(), *checksums = json_array();
    json_t *progress =
        json_pack("{ss sO sO* so so so so ss* sI sf}", "version", RIPGD_VERSION, "resolved",
                  run->resolved, "tuning", run->tuning, "warnings", json_copy(run->warnings),
                  "history", json_copy(run->history), "residuals", residuals, "checksums",
                  checksums, "stop_reason", run->outcome.stop_reason, "cycle",
                  (json_int_t)run->outcome.cycle, "residual_norm", run->outcome.residual_norm);
    bool ok = progress;
    for (size_t slice = 0; ok && slice < run->spec->slices; slice++) {
        double residual = run->residuals[slice];
        ok = json_array_append_new(residuals,
                                   isnan(residual) ? json_null() : json_real(residual)) == 0 &&
             json_array_append_new(checksums,
                                   json_integer(result_slice_checksum(run->result, slice))) == 0;
    }
    if (!ok) {
        json_decref(progress);
    }
    return ok ? progress : NULL;
}

bool checkpoint_save_run(struct run *run, struct fault *fault)
{
    pthread_mutex_lock(&run->mutex);
    json_t *progress = describe_progress(run);
    pthread_mutex_unlock(&run->mutex);
    bool ok = (progress || FAIL_MEMORY(fault)) && result_sync(run->result, fault) &&
              checksum_write_json(run->request->work_folder, PROGRESS_FILE, progress, fault);
    json_decref(progress);
    return ok;
}

/* Only what was "auto" is taken over, so a checkpoint cannot contradict its request. */
static void restore_decisions(struct run *run, const json_t *resolved)
{
    for (const struct field *field = fields; field < fields + field_count; field++) {
        const char *word = json_string_value(fields_get(run->resolved, field->pointer));
        if (word && strcmp(word, "auto") == 0) {
            fields_read(resolved, field->pointer, &run->values);
        }
    }
}

/* A slice counts as done only if the result still holds what was written. */
static bool restore_slices(struct run *run, const json_t *progress, struct fault *fault)
{
    const json_t *residuals = json_object_get(progress, "residuals");
    const json_t *checksums = json_object_get(progress, "checksums");
    for (size_t slice = 0; slice < run->spec->slices; slice++) {
        if (run_wish(run) == RECONSTRUCTION_ABANDON) {
            return FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
        }
        const json_t *residual = json_array_get(residuals, slice);
        result_expect_slice(run->result, slice,
                            (uint32_t)json_integer_value(json_array_get(checksums, slice)));
        bool done = json_is_number(residual) && result_verify_slice(run->result, slice, fault);
        run->residuals[slice] = done ? json_number_value(residual) : NAN;
        run->done += done;
    }
    return true;
}

static void restore_progress(struct run *run, const json_t *progress)
{
    const char *reason = json_string_value(json_object_get(progress, "stop_reason"));
    for (size_t i = 0; reason && i < COUNT_OF(stop_reasons); i++) {
        if (strcmp(reason, stop_reasons[i]) == 0) {
            run->outcome = (struct reconstruction_outcome){
                stop_reasons[i], (size_t)json_integer_value(json_object_get(progress, "cycle")),
                json_number_value(json_object_get(progress, "residual_norm"))};
        }
    }
    const json_t *warnings = json_object_get(progress, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *text = json_string_value(json_array_get(warnings, i));
        run_warn(run, "%s", text ? text : "");
    }
    run->tuning = json_incref(json_object_get(progress, "tuning"));
    json_decref(run->history);
    run->history = json_incref(json_object_get(progress, "history"));
}

bool checkpoint_load_run(struct run *run, const char *result_path, struct fault *fault)
{
    struct fault ignored;
    json_t *progress = checksum_read_json(run->request->work_folder, PROGRESS_FILE, &ignored);
    const char *version = json_string_value(json_object_get(progress, "version"));
    const json_t *resolved = json_object_get(progress, "resolved");
    if (version && strcmp(version, RIPGD_VERSION) == 0 && fields_check("", resolved, &ignored) &&
        json_is_array(json_object_get(progress, "history"))) {
        run->result = result_open(result_path, true, &ignored);
    }
    if (run->result && result_layout(run->result).slices != run->spec->slices) {
        result_close(run->result);
        run->result = NULL;
    }
    bool ok = !run->result || restore_slices(run, progress, fault);
    if (ok && run->result) {
        restore_decisions(run, resolved);
        restore_progress(run, progress);
    }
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

bool checkpoint_save_slice(const struct run *run, size_t slice, struct solver *solver,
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
    return files_replace(run->request->work_folder, slice_name(slice, name), parts, count + 1,
                         fault);
}

bool checkpoint_load_slice(const struct run *run, size_t slice, struct solver *solver)
{
    char name[NAME_BYTES];
    struct fault ignored;
    int file = files_open(run->request->work_folder, slice_name(slice, name), O_RDONLY, &ignored);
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

void checkpoint_remove_slice(const struct run *run, size_t slice)
{
    char name[NAME_BYTES], path[PATH_MAX];
    struct fault ignored;
    if (files_join(path, run->request->work_folder, slice_name(slice, name), &ignored)) {
        files_remove(path);
    }
}
