/* Slurm, through its commands. An array is known by its job name alone, so a submission whose
 * answer was lost is still found. What may pass with time is FAULT_UNAVAILABLE. */
#ifndef RIPGD_SERVER_EXECUTOR_SLURM_H
#define RIPGD_SERVER_EXECUTOR_SLURM_H

#include "server/executor/cluster.h"
#include "server/runtime/subprocess.h"

/* The batch script. It is the same for every job: its arguments are the program and the folder. */
extern const char slurm_script[];

bool slurm_check_commands(struct fault *fault);

/* Whether tasks get whole nodes and nobody has chosen their memory. Slurm then grants all CPUs, but
 * only its default of the memory. */
bool slurm_wants_all_memory(const struct executor_options *options);

struct slurm_submission {
    const struct executor_options *options;
    const char *program, *name, *folder;
    const char *indices; /* such as "0,2,3" */
    bool all_memory;     /* of the node; if Slurm refuses that at once, its default is taken */
};

/* FAULT_TOO_LARGE if a limit on submitted jobs leaves no room for so many tasks just now. */
bool slurm_submit(struct slurm_submission submission, struct abort_check abort_check,
                  struct fault *fault);

/* Of an index's attempts that Slurm remembers, the live one, or else the newest. */
struct slurm_task {
    bool live, pending;
    unsigned long job;
    char state[32], reason[96]; /* empty if it remembers none */
};

/* The reason of a task that Slurm has accepted, but will never start with so much memory. */
#define SLURM_REASON_MEMORY "MaxMemPerLimit"

/* Fills `count` tasks by index, and tells whether any task of that name is live. */
bool slurm_list(const char *name, struct slurm_task *tasks, size_t count, bool *any_live,
                struct abort_check abort_check, struct fault *fault);

bool slurm_cancel(const char *name, struct abort_check abort_check, struct fault *fault);

#endif
