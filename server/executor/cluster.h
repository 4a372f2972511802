/* The cluster as the daemon knows it, and a job that is to run there. */
#ifndef RIPGD_SERVER_EXECUTOR_CLUSTER_H
#define RIPGD_SERVER_EXECUTOR_CLUSTER_H

#include <pthread.h>
#include <stdatomic.h>

#include "server/pipeline/reconstruction.h"
#include "storage/store/store.h"

/* Texts may be NULL, and `cpus` and `memory` 0, which leaves the choice to Slurm. */
struct executor_options {
    size_t kind;
    const char *shared, *program, *partition, *account;
    double above;      /* the footprint_work past which a job goes to the cluster */
    double time, poll; /* seconds */
    size_t tasks, cpus, memory, retries;
};

/* Only `closing` changes once it is open. */
struct cluster {
    const struct executor_options *options;
    const struct store *store;
    char shared[PATH_MAX], program[PATH_MAX]; /* absolute */
    char ledger[PATH_MAX];                    /* see reaper.h */
    pthread_t reaper;
    atomic_bool closing;
};

struct executor_job {
    const struct cluster *cluster; /* may be NULL */
    const char *id;
    const char *scan_folder;
    const struct reconstruction_setup *setup;
    const struct reconstruction_observer *observer; /* with every callback */
};

#endif
