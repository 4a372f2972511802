/* A job's tasks, from their folder's making to their last report. Task 0 is the lead: its preview
 * is the job's. An array belongs to the worker that runs its job. */
#ifndef RIPGD_SERVER_EXECUTOR_JOB_ARRAY_H
#define RIPGD_SERVER_EXECUTOR_JOB_ARRAY_H

#include "server/executor/cluster.h"
#include "server/executor/slurm.h"
#include "server/executor/spool.h"

struct job_array_task {
    size_t attempts, offset; /* submissions so far; bytes of its reports that have been read */
    size_t logged;           /* the last attempt whose loss is in the log */
    bool done, rejected;     /* see job_array_reject */
};

struct job_array_client {
    void *context;
    /* Each report but "failed", in order; after a restart, from the first again. */
    bool (*report)(void *context, size_t index, const char *event, const json_t *report,
                   struct fault *fault);
    /* What the tasks should do, now that the user has asked to finish. */
    struct spool_wish (*finish)(void *context);
};

struct job_array {
    const struct executor_job *job;
    char name[ID_SIZE], folder[PATH_MAX];
    size_t count;
    struct job_array_task *tasks;
    bool written; /* by an earlier daemon, or by job_array_commit */

    struct job_array_client client;
    struct slurm_task *seen;
    struct spool_wish wish;
    size_t batch;    /* the tasks to submit at once */
    bool all_memory; /* they still ask for all of a node's */
    double read_at;
    bool unreadable; /* some task's reports were, for the reason in `read_fault` */
    struct fault read_fault;
    bool failed; /* for the reason in `fault` */
    struct fault fault;
    char waiting[sizeof(struct fault)];
};

/* Makes the next job_array_open start afresh. */
void job_array_forget(const struct executor_job *job);

/* Picks up the job's array, whatever its size; or makes one of `count` tasks, with the job's rows
 * of the scan in its folder, for the caller to write its tasks and commit. The caller closes it
 * even after a failure. */
bool job_array_open(struct job_array *array, const struct executor_job *job,
                    const struct spec *spec, size_t count, struct fault *fault);
void job_array_close(struct job_array *array);

/* Tells the observer why the job stands still, if that is news. Two empty texts: it does not. */
void job_array_tell_waiting(struct job_array *array, const char *why, const char *detail);

/* The path of a task's file, or of its folder if `name` is "". */
bool job_array_path(const struct job_array *array, size_t index, const char *name,
                    char path[PATH_MAX], struct fault *fault);

/* Gives up once the job is abandoned. */
struct abort_check job_array_abort_check(struct job_array *array);

/* `part` is that of the task's reconstruction_setup. */
bool job_array_write_task(struct job_array *array, size_t index, const json_t *request,
                          struct range part, struct fault *fault);
bool job_array_commit(struct job_array *array, struct fault *fault);

/* supervise.c: returns once every task is done. The caller marks those that it already has. */
bool job_array_supervise(struct job_array *array, struct job_array_client client,
                         struct fault *fault);

/* For a client that cannot read the result of a "done" report: the task gets another attempt.
 * Returns true, since the job goes on. */
bool job_array_reject(struct job_array *array, size_t index, const struct fault *why);

/* Notes the tasks' attempts, for a later daemon. */
bool job_array_save(const struct job_array *array, struct fault *fault);

/* Passes a "picture" report of the lead on to the observer. */
bool job_array_show(const struct job_array *array, const json_t *report, struct fault *fault);

/* Reads a "done" report. */
struct reconstruction_outcome job_array_outcome(const json_t *report);

#endif
