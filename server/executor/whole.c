#include "server/executor/whole.h"

#include <string.h>

#include "server/executor/job_array.h"
#include "server/request/request_json.h"

struct whole {
    struct job_array array;
    struct reconstruction_outcome outcome;
    char fetched[PATH_MAX]; /* the result, in the job's work folder */
};

/* An unreadable result is solved again, unless the cause is our full disk or a cancel. */
static bool fetch_result(struct whole *whole, struct fault *fault)
{
    struct job_array *array = &whole->array;
    char remote[PATH_MAX];
    return (job_array_path(array, 0, SPOOL_RESULT, remote, fault) &&
            spool_copy(remote, whole->fetched, job_array_abort_check(array), fault) &&
            spool_check_result(whole->fetched, fault)) ||
           (fault->kind != FAULT_NO_SPACE && fault->kind != FAULT_INTERRUPTED &&
            job_array_reject(array, 0, fault));
}

static bool relay(void *context, size_t index, const char *event, const json_t *report,
                  struct fault *fault)
{
    (void)index;
    struct whole *whole = context;
    const struct reconstruction_observer *observer = whole->array.job->observer;
    const char *name = database_text(report, "name"), *text = database_text(report, "text");
    if (strcmp(event, "picture") == 0) {
        return job_array_show(&whole->array, report, fault);
    }
    if (strcmp(event, "phase") == 0 && name) {
        observer->phase(observer->context, name);
    } else if (strcmp(event, "warning") == 0 && text) {
        observer->warning(observer->context, text);
    } else if (strcmp(event, "finding") == 0 &&
               json_is_object(json_object_get(report, "finding"))) {
        observer->finding(observer->context, json_object_get(report, "finding"));
    } else if (strcmp(event, "resolved") == 0) {
        observer->resolved(observer->context, json_object_get(report, "request"),
                           json_object_get(report, "tuning"));
    } else if (strcmp(event, "rows") == 0) {
        observer->rows(observer->context, database_count(report, "done"),
                       database_count(report, "total"));
    } else if (strcmp(event, "progress") == 0) {
        observer->progress(observer->context,
                           json_number_value(json_object_get(report, "fraction")));
    } else if (strcmp(event, "done") == 0) {
        whole->outcome = job_array_outcome(report);
        return fetch_result(whole, fault);
    }
    return true;
}

static struct spool_wish finish(void *context)
{
    (void)context;
    return (struct spool_wish){.finish = true};
}

static bool write_task(struct job_array *array, struct fault *fault)
{
    const struct reconstruction_setup *setup = array->job->setup;
    char start[PATH_MAX];
    json_t *resolved = job_request_write(&setup->spec->request);
    bool ok = (resolved || FAIL_MEMORY(fault)) &&
              job_array_write_task(array, 0, resolved, (struct range){0, 0}, fault) &&
              job_array_path(array, 0, SPOOL_START, start, fault) &&
              (!setup->start_result ||
               spool_copy(setup->start_result, start, job_array_abort_check(array), fault));
    json_decref(resolved);
    return ok && job_array_commit(array, fault);
}

bool whole_run(const struct executor_job *job, struct reconstruction_outcome *outcome,
               struct fault *fault)
{
    struct whole whole = {0};
    struct job_array *array = &whole.array;
    bool ok = job_array_open(array, job, job->setup->spec, 1, fault) &&
              files_join(whole.fetched, job->setup->work_folder, "fetched.h5", fault) &&
              (array->written || write_task(array, fault)) &&
              job_array_supervise(array, (struct job_array_client){&whole, relay, finish}, fault) &&
              files_publish(whole.fetched, job->setup->output, fault);
    job_array_close(array);
    *outcome = whole.outcome;
    return ok;
}
