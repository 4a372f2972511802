/* Runs large jobs on a Slurm cluster, behind the interface of reconstruction_run.
 *
 *   split.c      independent rows, or a cone's slabs: decided here once, solved in parts, and
 * gathered whole.c      a job that cannot be split: one task job_array.c  keeps a job's tasks
 * going, across failures and restarts reaper.c     cancels and removes what ended jobs have left on
 * the cluster slurm.c      sbatch, squeue and scancel spool.c      the job's shared folder, which
 * is all that the daemon and a task have in common task.c       the other end: `ripgd run --task`
 *
 * An open executor is safe from any thread. */
#ifndef RIPGD_SERVER_EXECUTOR_EXECUTOR_H
#define RIPGD_SERVER_EXECUTOR_EXECUTOR_H

#include "server/executor/cluster.h"

enum executor_kind { EXECUTOR_LOCAL, EXECUTOR_SLURM };
extern const char *const executor_kind_names[]; /* ends with NULL */
enum { EXECUTOR_LEAST_TASKS = 3, EXECUTOR_MOST_TASKS = 1000 };

/* Borrows its arguments. It checks the folder and the commands, but Slurm need not be up. */
struct cluster *executor_open(const struct executor_options *options, const struct store *store,
                              struct fault *fault);
void executor_close(struct cluster *cluster); /* NULL is allowed; tasks go on running */

/* In what follows the cluster may be NULL. Then, and for a job that is too small for the cluster,
 * each is just its local counterpart. */

/* As footprint_limit, where `memory` is the daemon's. A volume, or a job that is one task, is
 * fitted to a task's. */
bool executor_fit(const struct cluster *cluster, struct spec *spec, size_t memory,
                  struct fault *fault);

/* As many of `threads` as fit in `limit` bytes, but at least one; and the bytes that this process
 * then needs for the job. */
struct executor_needs {
    size_t threads, memory;
};
struct executor_needs executor_needs(const struct cluster *cluster, const struct spec *spec,
                                     size_t threads, size_t limit);

/* As reconstruction_run. Abandoning leaves the tasks running, for a later call to pick up; they are
 * canceled once the job's row says that it has ended. */
bool executor_run(const struct executor_job *job, struct reconstruction_outcome *outcome,
                  struct fault *fault);

#endif
