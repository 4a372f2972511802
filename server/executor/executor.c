#include "server/executor/executor.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/executor/reaper.h"
#include "server/executor/slurm.h"
#include "server/executor/split.h"
#include "server/executor/whole.h"
#include "server/pipeline/pipeline.h"
#include "server/request/footprint.h"
#include "server/request/slab.h"
#include "solver/base/text.h"

const char *const executor_kind_names[] = {"local", "slurm", NULL};

static bool find_places(struct cluster *cluster, struct fault *fault)
{
    const struct executor_options *options = cluster->options;
    if (!options->shared) {
        return FAIL(fault, FAULT_INVALID,
                    "--executor slurm needs --slurm-shared: a folder that every node sees under "
                    "the same path.");
    }
    if (!realpath(options->shared, cluster->shared) || access(cluster->shared, W_OK | X_OK) != 0) {
        return FAIL_ERRNO(fault, errno, "Cannot use --slurm-shared %s", options->shared);
    }
    if (options->program && options->program[0] != '/') {
        return FAIL(fault, FAULT_INVALID, "--slurm-program must be an absolute path.");
    }
    if (options->program ? !text_copy(cluster->program, PATH_MAX, options->program)
                         : !realpath("/proc/self/exe", cluster->program)) {
        return FAIL(fault, FAULT_INVALID, "Cannot tell where ripgd is. Set --slurm-program.");
    }
    return files_join(cluster->ledger, cluster->store->folder, "cluster", fault) &&
           files_make_folder(cluster->ledger, fault);
}

struct cluster *executor_open(const struct executor_options *options, const struct store *store,
                              struct fault *fault)
{
    struct cluster *cluster = calloc(1, sizeof *cluster);
    if (!cluster) {
        fault_set_memory(fault);
        return NULL;
    }
    cluster->options = options;
    cluster->store = store;
    if (find_places(cluster, fault) && slurm_check_commands(fault)) {
        int error = pthread_create(&cluster->reaper, NULL, reaper_main, cluster);
        if (error == 0) {
            return cluster;
        }
        fault_set_errno(fault, error, "Cannot start a thread");
    }
    free(cluster);
    return NULL;
}

void executor_close(struct cluster *cluster)
{
    if (cluster) {
        cluster->closing = true;
        pthread_join(cluster->reaper, NULL);
        free(cluster);
    }
}

enum placement { PLACED_LOCAL, PLACED_SPLIT, PLACED_WHOLE };

static enum placement place_job(const struct cluster *cluster, const struct spec *spec)
{
    if (!cluster || footprint_work(spec) <= cluster->options->above) {
        return PLACED_LOCAL;
    }
    bool splits = slab_coupled(spec) ? slab_cuts_cone(spec) : spec->slices > 1;
    return splits ? PLACED_SPLIT : PLACED_WHOLE;
}

bool executor_fit(const struct cluster *cluster, struct spec *spec, size_t memory,
                  struct fault *fault)
{
    bool remote = place_job(cluster, spec) != PLACED_LOCAL &&
                  (slab_coupled(spec) || spec->slices == 1) && cluster->options->memory > 0;
    return footprint_limit(spec, remote ? cluster->options->memory / 5 * 4 : memory, fault);
}

struct executor_needs executor_needs(const struct cluster *cluster, const struct spec *spec,
                                     size_t threads, size_t limit)
{
    enum { PICTURES = 4 };
    enum placement placement = place_job(cluster, spec);
    size_t size = slab_result_size(spec);
    size_t memory = placement == PLACED_WHOLE   ? PICTURES * sizeof(float) * size * size
                    : placement == PLACED_SPLIT ? footprint_deciding(spec)
                                                : footprint_memory(spec, threads);
    while (placement == PLACED_LOCAL && memory > limit && threads > 1) {
        memory = footprint_memory(spec, --threads);
    }
    return (struct executor_needs){threads, memory};
}

bool executor_run(const struct executor_job *job, struct reconstruction_outcome *outcome,
                  struct fault *fault)
{
    enum placement placement = place_job(job->cluster, job->setup->spec);
    if (placement == PLACED_LOCAL) {
        return pipeline_run(job->setup, job->observer, outcome, fault);
    }
    return (placement == PLACED_SPLIT ? split_run : whole_run)(job, outcome, fault);
}
