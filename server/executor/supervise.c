/* One rule covers the first submission, every kind of failure and a restart: a task that has not
 * reported its end, and that Slurm does not list as live, is submitted. */
#include <fcntl.h>
#include <math.h>
#include <string.h>

#include "server/executor/job_array.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { LOG_TAIL = 400 };
static const double lead_seconds = 0.1, others_seconds = 1;

/* Whether a "failed" report names a fault that another attempt would meet again. */
static bool is_final(const json_t *report, struct fault *fault)
{
    const char *name, *pointer, *detail;
    if (json_unpack((json_t *)report, "{ssssss}", "kind", &name, "pointer", &pointer, "detail",
                    &detail) != 0) {
        return false;
    }
    enum fault_kind kind = fault_kind_named(name);
    fault_set(fault, kind, pointer, "%s", detail);
    return kind == FAULT_INVALID || kind == FAULT_DIVERGED;
}

/* Reports that cannot be read are tried again later, since a cluster's file system has outages. */
static bool read_task(struct job_array *array, size_t index, struct fault *fault)
{
    struct job_array_task *task = &array->tasks[index];
    char folder[PATH_MAX];
    if (!job_array_path(array, index, "", folder, fault)) {
        return false;
    }
    json_t *reports = spool_read_reports(folder, &task->offset, &array->read_fault);
    if (!reports) {
        array->unreadable = true;
        return array->read_fault.kind != FAULT_NOT_FOUND ||
               FAIL(fault, FAULT_SYSTEM,
                    "The job's files are gone from --slurm-shared. See that it is mounted and "
                    "that nothing purges it, and submit the job again.");
    }
    bool ok = true;
    for (size_t i = 0; ok && !task->done && i < json_array_size(reports); i++) {
        const json_t *report = json_array_get(reports, i);
        const char *event = database_text(report, "event");
        if (event && strcmp(event, "failed") == 0) {
            ok = !is_final(report, fault);
        } else if (event) {
            task->rejected = false;
            ok = array->client.report(array->client.context, index, event, report, fault);
            task->done = strcmp(event, "done") == 0 && !task->rejected;
        }
    }
    json_decref(reports);
    return ok;
}

bool job_array_reject(struct job_array *array, size_t index, const struct fault *why)
{
    array->tasks[index].rejected = true;
    log_event(LOG_LEVEL_WARNING, "task_result_unreadable", "{ss sI ss}", "id", array->job->id,
              "task", (json_int_t)index, "detail", why->detail);
    return true;
}

static bool pass_on_wish(struct job_array *array, struct fault *fault)
{
    const struct reconstruction_observer *observer = array->job->observer;
    enum reconstruction_wish wish = observer->wish(observer->context);
    if (wish != RECONSTRUCTION_FINISH) {
        return wish == RECONSTRUCTION_CONTINUE || FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
    }
    struct spool_wish last = array->wish;
    array->wish = array->client.finish(array->client.context);
    return (last.finish && last.cycles == array->wish.cycles) ||
           spool_write_wish(array->folder, array->wish, fault);
}

/* Reads the reports that are due. False once there is nothing more to wait for. It also runs while
 * a command of Slurm hangs, so events and cancel do not wait for that. */
static bool attend(void *context)
{
    struct job_array *array = context;
    double now = clock_steady();
    bool all = now - array->read_at >= fmin(others_seconds, array->job->cluster->options->poll);
    bool unfinished = false;
    array->read_at = all ? now : array->read_at;
    for (size_t i = 0; !array->failed && i < array->count; i++) {
        array->failed =
            !array->tasks[i].done && (all || i == 0) && !read_task(array, i, &array->fault);
        unfinished = unfinished || !array->tasks[i].done;
    }
    array->failed = array->failed || (unfinished && !pass_on_wish(array, &array->fault));
    return unfinished && !array->failed;
}

/* `limit` is Slurm's refusal of further tasks, or NULL. */
static void explain_queue(struct job_array *array, const char *limit)
{
    const char *reason = NULL;
    for (size_t i = 0; i < array->count; i++) {
        const struct slurm_task *seen = &array->seen[i];
        if (seen->live && !seen->pending && !array->tasks[i].done) {
            job_array_tell_waiting(array, "", "");
            return;
        }
        reason = !reason && seen->pending ? seen->reason : reason;
    }
    if (limit && !reason) {
        job_array_tell_waiting(array, "Slurm's limit on submitted jobs is reached: ", limit);
        return;
    }
    reason = reason && strcmp(reason, "None") != 0 ? reason : "not scheduled yet";
    job_array_tell_waiting(array, "In Slurm's queue: ", reason);
}

static void read_log_tail(const struct job_array *array, size_t index, char tail[LOG_TAIL + 1])
{
    char folder[PATH_MAX];
    struct fault ignored;
    size_t bytes = 0;
    int file = job_array_path(array, index, "", folder, &ignored)
                   ? files_open(folder, SPOOL_LOG, O_RDONLY, &ignored)
                   : -1;
    size_t count = file >= 0 && files_size(file, &bytes, &ignored) ? size_min(bytes, LOG_TAIL) : 0;
    count = count && files_read(file, tail, count, bytes - count, &ignored) ? count : 0;
    tail[count - (count && tail[count - 1] == '\n')] = '\0';
    text_repair_utf8(tail);
    files_close(file);
}

/* Logs a task's lost attempt, once. False if it was the last. */
static bool may_retry(struct job_array *array, size_t index, struct fault *fault)
{
    char tail[LOG_TAIL + 1];
    struct job_array_task *task = &array->tasks[index];
    size_t attempts = task->attempts;
    const char *state = array->seen[index].state[0] ? array->seen[index].state : "lost";
    state = task->rejected ? "unreadable result" : state;
    read_log_tail(array, index, tail);
    if (task->logged != attempts) {
        task->logged = attempts;
        log_event(LOG_LEVEL_WARNING, "task_failed", "{ss sI sI ss ss}", "id", array->job->id,
                  "task", (json_int_t)index, "attempt", (json_int_t)attempts, "state", state, "log",
                  tail);
    }
    return attempts <= array->job->cluster->options->retries ||
           FAIL(fault, FAULT_SYSTEM,
                "Task %zu failed on the cluster %zu times (--slurm-retries), last as %s. Check "
                "--slurm-time and --slurm-memory, and that the nodes see --slurm-shared and "
                "--slurm-program. Its log ends: %s",
                index, attempts, state, tail[0] ? tail : "(it is empty)");
}

static bool is_missing(const struct job_array *array, size_t index)
{
    return !array->tasks[index].done && !array->seen[index].live;
}

/* Submits the missing tasks among `span`, which `indices` lists. An attempt is counted first and
 * taken back if Slurm refuses, so that a crash cannot leave one uncounted. */
static bool submit(struct job_array *array, struct range span, const char *indices,
                   struct fault *fault)
{
    const struct cluster *cluster = array->job->cluster;
    for (size_t i = span.begin; i < span.end; i++) {
        array->tasks[i].attempts += is_missing(array, i);
    }
    struct slurm_submission submission = {cluster->options, cluster->program, array->name,
                                          array->folder,    indices,          array->all_memory};
    if (!job_array_save(array, fault)) {
        return false;
    }
    if (slurm_submit(submission, job_array_abort_check(array), fault)) {
        log_event(LOG_LEVEL_INFO, "tasks_submitted", "{ss ss+ ss}", "id", array->job->id, "array",
                  "ripgd-", array->name, "tasks", indices);
        return true;
    }
    for (size_t i = span.begin; i < span.end; i++) {
        array->tasks[i].attempts -= is_missing(array, i);
    }
    struct fault refusal = *fault;
    if (refusal.kind == FAULT_INVALID) {
        return FAIL(fault, FAULT_SYSTEM,
                    "Slurm refused the job: %s. Check the daemon's --slurm options.",
                    refusal.detail);
    }
    *fault = job_array_save(array, fault) ? refusal : *fault;
    return false;
}

/* Submits the next batch of missing tasks from *next on. A limit on submitted jobs counts each task
 * and refuses an array whole, so the batch shrinks until it fits. FAULT_TOO_LARGE: not one does. */
static bool submit_batch(struct job_array *array, size_t *next, struct fault *fault)
{
    struct buffer indices = {0};
    struct range span = {*next, *next};
    size_t count = 0;
    for (; span.end < array->count && count < array->batch; span.end++) {
        if (is_missing(array, span.end)) {
            buffer_format(&indices, "%s%zu", count++ ? "," : "", span.end);
        }
    }
    bool ok =
        buffer_check(&indices, fault) && (!count || submit(array, span, indices.bytes, fault));
    buffer_release(&indices);
    if (ok) {
        *next = span.end;
        array->batch = size_min(array->batch + count, array->count);
    } else if (fault->kind == FAULT_TOO_LARGE) {
        array->batch = (count + 1) / 2;
        return count > 1;
    }
    return ok;
}

static bool submit_missing(struct job_array *array, struct fault *fault)
{
    bool ok = true;
    for (size_t i = 0; ok && i < array->count; i++) {
        ok = !is_missing(array, i) || array->tasks[i].attempts == 0 || may_retry(array, i, fault);
    }
    for (size_t next = 0; ok && next < array->count;) {
        ok = submit_batch(array, &next, fault);
    }
    return ok;
}

/* Under MaxMemPerNode, tasks that ask for all memory would wait for ever. They are withdrawn, which
 * costs no attempt, and the next round submits them with the default. */
static void settle_for_less_memory(struct job_array *array)
{
    bool stuck = false;
    for (size_t i = 0; array->all_memory && i < array->count; i++) {
        stuck = stuck ||
                (array->seen[i].pending && strcmp(array->seen[i].reason, SLURM_REASON_MEMORY) == 0);
    }
    struct fault ignored;
    if (stuck && slurm_cancel(array->name, job_array_abort_check(array), &ignored)) {
        array->all_memory = false;
        for (size_t i = 0; i < array->count; i++) {
            array->tasks[i].attempts -= array->seen[i].live && array->tasks[i].attempts > 0;
        }
    }
}

static void consult_slurm(struct job_array *array)
{
    struct fault fault;
    bool any_live, listed = slurm_list(array->name, array->seen, array->count, &any_live,
                                       (struct abort_check){attend, array}, &fault);
    /* A task reports its end before Slurm knows of it, so the reports are read after the list. */
    array->read_at = -INFINITY;
    array->unreadable = false;
    if (!attend(array)) {
        return;
    }
    if (array->unreadable) { /* so a task that has ended cannot be told from a lost one */
        job_array_tell_waiting(array, "The shared folder cannot be read, and will be tried again: ",
                               array->read_fault.detail);
    } else if (listed && submit_missing(array, &fault)) {
        explain_queue(array, NULL);
        settle_for_less_memory(array);
    } else if (fault.kind == FAULT_TOO_LARGE) {
        explain_queue(array, fault.detail);
        settle_for_less_memory(array);
    } else if (fault.kind == FAULT_UNAVAILABLE) {
        job_array_tell_waiting(array,
                               "Slurm is not available, and will be asked again: ", fault.detail);
    } else {
        array->failed = true;
        array->fault = fault;
    }
}

bool job_array_supervise(struct job_array *array, struct job_array_client client,
                         struct fault *fault)
{
    array->client = client;
    array->batch = array->count;
    array->all_memory = slurm_wants_all_memory(array->job->cluster->options);
    array->read_at = -INFINITY;
    for (double consult_at = 0; attend(array); clock_sleep(lead_seconds)) {
        if (clock_steady() >= consult_at) {
            consult_slurm(array);
            consult_at = clock_steady() + array->job->cluster->options->poll;
        }
    }
    job_array_tell_waiting(array, "", "");
    *fault = array->fault;
    return !array->failed;
}
