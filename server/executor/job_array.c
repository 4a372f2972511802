/* The job's work folder holds cluster.json: the array's name, and the attempts of each task. All
 * else is asked of Slurm and of the shared folder, so a restart loses nothing. */
#include "server/executor/job_array.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/executor/reaper.h"
#include "server/request/preparation.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

#define STATE "cluster.json"

void job_array_forget(const struct executor_job *job)
{
    char path[PATH_MAX];
    struct fault ignored;
    if (files_join(path, job->setup->work_folder, STATE, &ignored)) {
        files_remove(path);
    }
}

static bool allocate(struct job_array *array, size_t count, struct fault *fault)
{
    array->count = count;
    array->tasks = memory_array(count, sizeof *array->tasks);
    array->seen = memory_array(count, sizeof *array->seen);
    return (array->tasks && array->seen) || FAIL_MEMORY(fault);
}

/* False for a state that another version wrote, or whose folder has been purged. */
static bool can_resume(struct job_array *array, json_t *state)
{
    const char *version, *name;
    struct fault ignored;
    char script[PATH_MAX];
    size_t count = json_array_size(json_object_get(state, "attempts"));
    return json_unpack(state, "{ssss}", "version", &version, "name", &name) == 0 && count > 0 &&
           strcmp(version, RIPGD_VERSION) == 0 && id_valid(name) &&
           text_copy(array->name, ID_SIZE, name) &&
           files_join(array->folder, array->job->cluster->shared, name, &ignored) &&
           files_join(script, array->folder, SPOOL_SCRIPT, &ignored) && access(script, F_OK) == 0;
}

static bool create(struct job_array *array, const struct spec *spec, size_t count,
                   struct fault *fault)
{
    const struct reconstruction_setup *setup = array->job->setup;
    struct range rows = preparation_rows_of_job(spec);
    char scan[PATH_MAX];
    job_array_tell_waiting(array, "The scan is being copied to the cluster.", "");
    return allocate(array, count, fault) && id_create(array->name, 'a', fault) &&
           files_join(array->folder, array->job->cluster->shared, array->name, fault) &&
           reaper_enter(array->job->cluster, array->name, array->job->id, fault) &&
           files_join(scan, array->folder, SPOOL_SCAN, fault) &&
           spool_copy_scan(array->job->scan_folder, scan, setup->scan, rows,
                           job_array_abort_check(array), fault) &&
           spool_write_wish(array->folder, array->wish, fault) &&
           spool_write(array->folder, SPOOL_SCRIPT, slurm_script, strlen(slurm_script), false,
                       fault);
}

bool job_array_open(struct job_array *array, const struct executor_job *job,
                    const struct spec *spec, size_t count, struct fault *fault)
{
    *array = (struct job_array){.job = job};
    json_t *state = spool_read_json(job->setup->work_folder, STATE, fault);
    const json_t *attempts = json_object_get(state, "attempts");
    array->written = can_resume(array, state);
    bool ok = array->written ? allocate(array, json_array_size(attempts), fault)
                             : create(array, spec, count, fault);
    for (size_t i = 0; ok && array->written && i < array->count; i++) {
        array->tasks[i].attempts = (size_t)json_integer_value(json_array_get(attempts, i));
    }
    json_decref(state);
    return ok;
}

void job_array_close(struct job_array *array)
{
    job_array_tell_waiting(array, "", "");
    free(array->tasks);
    free(array->seen);
}

void job_array_tell_waiting(struct job_array *array, const char *why, const char *detail)
{
    char text[sizeof array->waiting];
    text_format(text, sizeof text, "%s%s", why, detail);
    text_repair_utf8(text);
    if (strcmp(text, array->waiting) == 0) {
        return;
    }
    const struct reconstruction_observer *observer = array->job->observer;
    text_copy(array->waiting, sizeof array->waiting, text);
    observer->waiting(observer->context, text[0] ? text : NULL);
    if (text[0]) {
        log_event(LOG_LEVEL_INFO, "job_waiting", "{ssss}", "id", array->job->id, "detail", text);
    }
}

bool job_array_path(const struct job_array *array, size_t index, const char *name,
                    char path[PATH_MAX], struct fault *fault)
{
    return text_format(path, PATH_MAX, "%s/%zu/%s", array->folder, index, name) ||
           FAIL(fault, FAULT_SYSTEM, "The path of --slurm-shared is too long.");
}

static bool is_wanted(void *context)
{
    const struct reconstruction_observer *observer = ((struct job_array *)context)->job->observer;
    return observer->wish(observer->context) != RECONSTRUCTION_ABANDON;
}

struct abort_check job_array_abort_check(struct job_array *array)
{
    return (struct abort_check){is_wanted, array};
}

bool job_array_write_task(struct job_array *array, size_t index, const json_t *request,
                          struct range part, struct fault *fault)
{
    const struct reconstruction_setup *whole = array->job->setup;
    char folder[PATH_MAX];
    return job_array_path(array, index, "", folder, fault) && files_make_folder(folder, fault) &&
           spool_write(folder, SPOOL_REPORTS, "", 0, false, fault) &&
           spool_write_json(folder, SPOOL_TASK,
                            json_pack("{ss sf sb sO s[II] so ss* ss*}", "version", RIPGD_VERSION,
                                      "memory", (double)whole->spec->memory, "lead", index == 0,
                                      "request", request, "part", (json_int_t)part.begin,
                                      (json_int_t)part.end, "warnings",
                                      json_deep_copy(whole->spec->warnings), "input_name",
                                      whole->input_name, "input_sha256", whole->input_sha256),
                            fault);
}

bool job_array_save(const struct job_array *array, struct fault *fault)
{
    json_t *attempts = json_array();
    for (size_t i = 0; attempts && i < array->count; i++) {
        if (json_array_append_new(attempts, json_integer((json_int_t)array->tasks[i].attempts))) {
            json_decref(attempts);
            attempts = NULL;
        }
    }
    return spool_write_json(array->job->setup->work_folder, STATE,
                            json_pack("{ss ss so}", "version", RIPGD_VERSION, "name", array->name,
                                      "attempts", attempts),
                            fault);
}

bool job_array_commit(struct job_array *array, struct fault *fault)
{
    array->written = files_sync(array->folder, fault) && job_array_save(array, fault);
    return array->written;
}

bool job_array_show(const struct job_array *array, const json_t *report, struct fault *fault)
{
    const struct reconstruction_observer *observer = array->job->observer;
    const json_t *data = json_object_get(report, "data");
    size_t size = database_count(report, "size");
    char folder[PATH_MAX];
    if (!job_array_path(array, 0, "", folder, fault)) {
        return false;
    }
    /* A node's crash can take a picture with it. The norms still count. */
    float *image = spool_read_picture(folder, database_count(data, "cycle"), size);
    image = image || !data ? image : memory_array(size_product(size, size), sizeof *image);
    if (image && data) {
        observer->cycle(observer->context, data, image, size);
    } else if (image) {
        observer->first_look(observer->context, image, size);
    }
    bool ok = image || !data || FAIL_MEMORY(fault);
    free(image);
    return ok;
}

struct reconstruction_outcome job_array_outcome(const json_t *report)
{
    const char *reason = stop_reason_find(database_text(report, "stop_reason"));
    const json_t *residual = json_object_get(report, "residual_norm");
    return (struct reconstruction_outcome){
        reason ? reason : stop_reason_name(STOP_CYCLES), database_count(report, "cycle"),
        json_is_number(residual) ? json_number_value(residual) : NAN};
}
