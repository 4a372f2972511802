#include "server/executor/slurm.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/executor/spool.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { MOST_WORDS = 24, COMMAND_SECONDS = 120, MEGABYTE = 1 << 20 };

const char slurm_script[] = "#!/bin/sh\n"
                            "task=$2/$SLURM_ARRAY_TASK_ID\n"
                            "exec >>\"$task/" SPOOL_LOG "\" 2>&1\n"
                            "exec \"$1\" run --task \"$task\" --threads \"$SLURM_CPUS_ON_NODE\"\n";

static bool is_on_path(const char *name)
{
    const char *folder = getenv("PATH");
    while (folder && *folder) {
        char path[PATH_MAX];
        size_t length = strcspn(folder, ":");
        if (text_format(path, sizeof path, "%.*s/%s", (int)length, folder, name) &&
            access(path, X_OK) == 0) {
            return true;
        }
        folder += length + (folder[length] == ':');
    }
    return false;
}

bool slurm_check_commands(struct fault *fault)
{
    return (is_on_path("sbatch") && is_on_path("squeue") && is_on_path("scancel")) ||
           FAIL(fault, FAULT_INVALID,
                "--executor slurm needs sbatch, squeue and scancel on the PATH. Install Slurm's "
                "client commands.");
}

/* Appends a word of a command, with its NUL, to a buffer. */
#define ADD(words, ...) (buffer_format(words, __VA_ARGS__), buffer_add(words, "", 1))

/* NULL if it is unset or empty. */
static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && value[0] ? value : NULL;
}

/* All commands must speak to the same clusters, though only sbatch reads SBATCH_CLUSTERS. The order
 * of the two variables is sbatch's own. */
static struct buffer begin(const char *command, const char *option, const char *name)
{
    struct buffer words = {0};
    ADD(&words, "%s", command);
    ADD(&words, "--%s=ripgd-%s", option, name);
    const char *clusters = variable("SLURM_CLUSTERS");
    clusters = clusters ? clusters : variable("SBATCH_CLUSTERS");
    if (clusters) {
        ADD(&words, "--clusters=%s", clusters);
    }
    return words;
}

/* Releases the words. `output` may be NULL. */
static bool execute(struct buffer *words, struct abort_check abort_check, struct buffer *output,
                    struct fault *fault)
{
    /* A user's defaults for squeue and scancel are filters, which would hide our tasks. With
     * SBATCH_WAIT, sbatch would not return. */
    static const char *const hidden[] = {
        "SQUEUE_", "SCANCEL_", "SBATCH_WAIT=", "SBATCH_CLUSTERS=", "SLURM_CLUSTERS=", NULL};
    const char *arguments[MOST_WORDS + 1] = {0};
    bool ok = buffer_check(words, fault);
    for (size_t i = 0, at = 0; ok && at < words->length; at += strlen(arguments[i++]) + 1) {
        arguments[i] = words->bytes + at;
        ok = i < MOST_WORDS || FAIL(fault, FAULT_SYSTEM, "A command for Slurm is too long.");
    }
    ok = ok &&
         subprocess_run(&(struct subprocess){arguments, hidden, NULL, COMMAND_SECONDS, abort_check},
                        output, fault);
    buffer_release(words);
    return ok;
}

static bool mentions(const char *text, const char *const *phrases, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (strcasestr(text, phrases[i])) {
            return true;
        }
    }
    return false;
}

/* sbatch exits alike for a passing and a lasting refusal, so its message must tell them apart. */
static bool may_pass(const char *complaint)
{
    static const char *const phrases[] = {"Unable to contact",
                                          "timed out",
                                          "temporarily",
                                          "Zero Bytes",
                                          "backup",
                                          "standby",
                                          "Connection",
                                          "Transport endpoint",
                                          "Rate limit",
                                          "busy",
                                          "queue full",
                                          "authentication",
                                          "inactive or drain",
                                          "submissions",
                                          "try again",
                                          "configuration source"};
    return mentions(complaint, phrases, COUNT_OF(phrases));
}

bool slurm_wants_all_memory(const struct executor_options *options)
{
    return !options->cpus && !options->memory && !variable("SBATCH_MEM_PER_NODE") &&
           !variable("SBATCH_MEM_PER_CPU") && !variable("SBATCH_MEM_PER_GPU");
}

static void add_resources(struct buffer *words, const struct executor_options *options)
{
    ADD(words, "--nodes=1");
    ADD(words, "--ntasks=1");
    if (options->cpus) {
        ADD(words, "--cpus-per-task=%zu", options->cpus);
    } else {
        ADD(words, "--exclusive");
    }
    if (options->partition) {
        ADD(words, "--partition=%s", options->partition);
    }
    if (options->account) {
        ADD(words, "--account=%s", options->account);
    }
    if (options->time > 0) {
        ADD(words, "--time=%.0f", ceil(options->time / 60));
    }
    if (options->memory) {
        ADD(words, "--mem=%zuM", (options->memory - 1) / MEGABYTE + 1);
    }
}

static bool submit(struct slurm_submission submission, bool all_memory,
                   struct abort_check abort_check, struct fault *fault)
{
    struct buffer words = begin("sbatch", "job-name", submission.name);
    ADD(&words, "--array=%s", submission.indices);
    ADD(&words, "--no-requeue"); /* retries are counted here */
    ADD(&words, "--chdir=%s", submission.folder);
    ADD(&words, "--output=/dev/null"); /* Slurm would read a % in the path as a pattern */
    add_resources(&words, submission.options);
    if (all_memory) {
        ADD(&words, "--mem=0");
    }
    ADD(&words, "%s/" SPOOL_SCRIPT, submission.folder);
    ADD(&words, "%s", submission.program);
    ADD(&words, "%s", submission.folder);
    return execute(&words, abort_check, NULL, fault);
}

bool slurm_submit(struct slurm_submission submission, struct abort_check abort_check,
                  struct fault *fault)
{
    static const char *const limits[] = {"MaxSubmit", "GrpSubmit"};
    bool ok = submit(submission, submission.all_memory, abort_check, fault);
    if (!ok && submission.all_memory && strcasestr(fault->detail, "memory")) {
        ok = submit(submission, false, abort_check, fault);
    }
    if (!ok && mentions(fault->detail, limits, COUNT_OF(limits))) {
        fault->kind = FAULT_TOO_LARGE;
    } else if (!ok && may_pass(fault->detail)) {
        fault->kind = FAULT_UNAVAILABLE;
    }
    return ok;
}

/* A line is INDEX JOB STATE REASON. A state that is not known to be final counts as live. */
static bool parse_line(char *line, size_t *index, struct slurm_task *task)
{
    static const char *const final[] = {"BOOT_FAIL", "CANCELLED", "COMPLETED",     "DEADLINE",
                                        "FAILED",    "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
                                        "TIMEOUT",   "REVOKED"};
    char *rest, *end, *first = strtok_r(line, " ", &rest), *job = strtok_r(NULL, " ", &rest);
    const char *state = strtok_r(NULL, " ", &rest);
    if (!state) {
        return false;
    }
    *index = strtoul(first, &end, 10);
    *index = *end ? SIZE_MAX : *index;
    *task = (struct slurm_task){.live = !mentions(state, final, COUNT_OF(final)),
                                .pending = strcmp(state, "PENDING") == 0,
                                .job = strtoul(job, NULL, 10)};
    text_copy(task->state, sizeof task->state, state);
    text_copy(task->reason, sizeof task->reason, rest);
    text_repair_utf8(task->state);
    text_repair_utf8(task->reason);
    return true;
}

bool slurm_list(const char *name, struct slurm_task *tasks, size_t count, bool *any_live,
                struct abort_check abort_check, struct fault *fault)
{
    struct buffer words = begin("squeue", "name", name);
    ADD(&words, "--all");
    ADD(&words, "--federation"); /* a sibling cluster may have taken a task over */
    ADD(&words, "--me");
    ADD(&words, "--array");
    ADD(&words, "--states=all");
    ADD(&words, "--noheader");
    ADD(&words, "--format=%%K %%F %%T %%r");
    struct buffer output = {0};
    if (!execute(&words, abort_check, &output, fault)) {
        fault->kind = FAULT_UNAVAILABLE;
        buffer_release(&output);
        return false;
    }
    for (size_t index = 0; index < count; index++) {
        tasks[index] = (struct slurm_task){0};
    }
    *any_live = false;
    for (char *rest = output.bytes, *line; (line = strsep(&rest, "\n"));) {
        struct slurm_task task;
        size_t index;
        if (!parse_line(line, &index, &task)) {
            continue;
        }
        *any_live = *any_live || task.live;
        if (index < count && !tasks[index].live && (task.live || task.job > tasks[index].job)) {
            tasks[index] = task;
        }
    }
    buffer_release(&output);
    return true;
}

bool slurm_cancel(const char *name, struct abort_check abort_check, struct fault *fault)
{
    struct buffer words = begin("scancel", "name", name);
    return execute(&words, abort_check, NULL, fault);
}
