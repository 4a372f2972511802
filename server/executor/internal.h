/* What the daemon's side of this folder shares. */
#ifndef RIPGD_SERVER_EXECUTOR_INTERNAL_H
#define RIPGD_SERVER_EXECUTOR_INTERNAL_H

#include <pthread.h>
#include <stdatomic.h>

#include "server/executor/executor.h"

struct executor {
    const struct executor_options *options;
    const struct store *store;
    char shared[PATH_MAX], program[PATH_MAX]; /* absolute */
    char ledger[PATH_MAX];                    /* see reaper.c */
    pthread_t reaper;
    atomic_bool closing;
};

/* Notes, before anything is made under the name `array`, which job that will belong to. */
bool reaper_enter(const struct executor *executor, const char *array, const char *job,
                  struct fault *fault);
void *reaper_main(void *context); /* a thread of the executor */

/* The two kinds of executor_run. */
bool split_run(const struct executor *executor, const struct executor_job *job,
               struct reconstruction_outcome *outcome, struct fault *fault);
bool whole_run(const struct executor *executor, const struct executor_job *job,
               struct reconstruction_outcome *outcome, struct fault *fault);

#endif
