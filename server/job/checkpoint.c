#include "server/job/checkpoint.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "server/job/fields.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/files.h"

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

static bool write_atomically(const struct run *run, const char *name,
                             const struct state_part *parts, size_t count, struct fault *fault)
{
    const char *folder = run->request->work_folder;
    char draft[NAME_BYTES + 8], from[PATH_MAX], to[PATH_MAX];
    text_format(draft, sizeof draft, "%s.new", name);
    int file = files_open(folder, draft, O_WRONLY | O_CREAT | O_TRUNC, fault);
    bool ok = file >= 0;
    for (size_t i = 0, offset = 0; ok && i < count; offset += parts[i++].bytes) {
        ok = files_write(file, parts[i].data, parts[i].bytes, offset, fault);
    }
    files_close(file);
    return ok && files_join(from, folder, draft, fault) && files_join(to, folder, name, fault) &&
           files_publish(from, to, fault);
}

static char *describe_progress(const struct run *run)
{
    json_t *residuals = json_array();
    json_t *progress = json_pack(
        "{ss sO sO* sO sO so ss* sI sf}", "version", RIPGD_VERSION, "resolved", run->resolved,
        "tuning", run->tuning, "warnings", run->warnings, "history", run->history, "residuals",
        residuals, "stop_reason", run->outcome.stop_reason, "cycle", (json_int_t)run->outcome.cycle,
        "residual_norm", run->outcome.residual_norm);
    bool ok = progress;
    for (size_t slice = 0; ok && slice < run->spec->slices; slice++) {
        double residual = run->residuals[slice];
        ok = json_array_append_new(residuals,
                                   isnan(residual) ? json_null() : json_real(residual)) == 0;
    }
    char *text = ok ? json_dumps(progress, JSON_COMPACT) : NULL;
    json_decref(progress);
    return text;
}

bool checkpoint_save_run(struct run *run, struct fault *fault)
{
    pthread_mutex_lock(&run->mutex);
    char *text = describe_progress(run);
    pthread_mutex_unlock(&run->mutex);
    bool ok =
        (text || FAIL_MEMORY(fault)) && result_sync(run->result, fault) &&
        write_atomically(run, "progress.json", &(struct state_part){text, strlen(text)}, 1, fault);
    free(text);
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

static void restore_progress(struct run *run, const json_t *progress)
{
    const json_t *residuals = json_object_get(progress, "residuals");
    for (size_t slice = 0; slice < run->spec->slices; slice++) {
        const json_t *residual = json_array_get(residuals, slice);
        run->residuals[slice] = json_is_number(residual) ? json_number_value(residual) : NAN;
        run->done += json_is_number(residual);
    }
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

void checkpoint_load_run(struct run *run, const char *result_path)
{
    struct fault ignored;
    int file = files_open(run->request->work_folder, "progress.json", O_RDONLY, &ignored);
    size_t bytes = 0;
    char *text = file >= 0 && files_size(file, &bytes, &ignored) ? memory_array(bytes, 1) : NULL;
    json_t *progress = text && files_read(file, text, bytes, 0, &ignored)
                           ? json_loadb(text, bytes, 0, NULL)
                           : NULL;
    free(text);
    files_close(file);
    const char *version = json_string_value(json_object_get(progress, "version"));
    const json_t *resolved = json_object_get(progress, "resolved");
    if (version && strcmp(version, RIPGD_VERSION) == 0 && fields_check("", resolved, &ignored) &&
        json_is_array(json_object_get(progress, "history"))) {
        run->result = result_open(result_path, true, &ignored);
    }
    if (run->result) {
        restore_decisions(run, resolved);
        restore_progress(run, progress);
    }
    json_decref(progress);
}

static const char *slice_name(size_t slice, char name[NAME_BYTES])
{
    text_format(name, NAME_BYTES, "slice-%zu.state", slice);
    return name;
}

bool checkpoint_save_slice(const struct run *run, size_t slice, struct solver *solver,
                           struct fault *fault)
{
    char name[NAME_BYTES];
    struct state_part parts[SOLVER_STATE_PARTS];
    size_t count = solver_state(solver, parts);
    return write_atomically(run, slice_name(slice, name), parts, count, fault);
}

bool checkpoint_load_slice(const struct run *run, size_t slice, struct solver *solver,
                           size_t *cycle, struct fault *fault)
{
    char name[NAME_BYTES];
    struct state_part parts[SOLVER_STATE_PARTS];
    size_t count = solver_state(solver, parts), wanted = 0, bytes = 0;
    for (size_t i = 0; i < count; i++) {
        wanted += parts[i].bytes;
    }
    struct fault ignored;
    int file = files_open(run->request->work_folder, slice_name(slice, name), O_RDONLY, &ignored);
    bool usable = file >= 0 && files_size(file, &bytes, &ignored) && bytes == wanted, ok = true;
    for (size_t i = 0, offset = 0; usable && ok && i < count; offset += parts[i++].bytes) {
        ok = files_read(file, parts[i].data, parts[i].bytes, offset, fault);
    }
    files_close(file);
    *cycle = solver_cycles_done(solver);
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
