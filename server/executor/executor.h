/* Runs large jobs on a Slurm cluster, behind the interface of reconstruction_run.
 *
 *   split.c      independent rows: decided here once, solved in slabs, and gathered
 *   whole.c      a job that cannot be split: one task
 *   job_array.c  keeps a job's tasks going, across failures and restarts
 *   reaper.c     cancels and removes what ended jobs have left on the cluster
 *   slurm.c      sbatch, squeue and scancel
 *   share.c      the shared folder, which is all that the daemon and a task have in common
 *   task.c       the other end: `ripgd run --task`
 *
 * An open executor is safe from any thread. */
#ifndef RIPGD_SERVER_EXECUTOR_EXECUTOR_H
#define RIPGD_SERVER_EXECUTOR_EXECUTOR_H

#include "server/pipeline/reconstruction.h"
#include "storage/store/store.h"

enum executor_kind { EXECUTOR_LOCAL, EXECUTOR_SLURM };
extern const char *const executor_kind_names[]; /* ends with NULL */
enum { EXECUTOR_LEAST_TASKS = 3, EXECUTOR_MOST_TASKS = 1000 };

/* Texts may be NULL, and `cpus` and `memory` 0, which leaves the choice to Slurm. */
struct executor_options {
    size_t kind;
    const char *shared, *program, *partition, *account;
    double above;      /* the footprint_work past which a job goes to the cluster */
    double time, poll; /* seconds */
    size_t tasks, cpus, memory, retries;
};

struct executor;

/* Borrows its arguments. It checks the folder and the commands, but Slurm need not be up. */
struct executor *executor_open(const struct executor_options *options, const struct store *store,
                               struct fault *fault);
void executor_close(struct executor *executor); /* NULL is allowed; tasks go on running */

/* In what follows the executor may be NULL. Then, and for a job that is too small for the cluster,
 * each is just its local counterpart. */

/* As footprint_limit, where `memory` is the daemon's. A job that is one task is fitted to the
 * task's. */
bool executor_fit(const struct executor *executor, struct spec *spec, size_t memory,
                  struct fault *fault);

/* As footprint_memory, but with the memory that the daemon itself needs. */
size_t executor_memory(const struct executor *executor, const struct spec *spec, size_t threads);

struct executor_job {
    const char *id;
    const char *scan_folder;
    const struct reconstruction_setup *request;
    const struct reconstruction_observer *observer; /* with every callback */
};

/* As reconstruction_run. Abandoning leaves the tasks running, for a later call to pick up; they are
 * canceled once the job's row says that it has ended. */
bool executor_run(const struct executor *executor, const struct executor_job *job,
                  struct reconstruction_outcome *outcome, struct fault *fault);

#endif
