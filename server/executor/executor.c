#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/executor/internal.h"
#include "server/executor/slurm.h"
#include "server/pipeline/pipeline.h"
#include "server/request/footprint.h"
#include "server/request/slab.h"
#include "solver/base/text.h"

const char *const executor_kind_names[] = {"local", "slurm", NULL};

static bool find_places(struct executor *executor, struct fault *fault)
{
    const struct executor_options *options = executor->options;
    if (!options->shared) {
        return FAIL(fault, FAULT_INVALID,
                    "--executor slurm needs --slurm-shared: a folder that every node sees under "
                    "the same path.");
    }
    if (!realpath(options->shared, executor->shared) ||
        access(executor->shared, W_OK | X_OK) != 0) {
        return FAIL_ERRNO(fault, errno, "Cannot use --slurm-shared %s", options->shared);
    }
    if (options->program && options->program[0] != '/') {
        return FAIL(fault, FAULT_INVALID, "--slurm-program must be an absolute path.");
    }
    if (options->program ? !text_copy(executor->program, PATH_MAX, options->program)
                         : !realpath("/proc/self/exe", executor->program)) {
        return FAIL(fault, FAULT_INVALID, "Cannot tell where ripgd is. Set --slurm-program.");
    }
    return files_join(executor->ledger, executor->store->folder, "cluster", fault) &&
           files_make_folder(executor->ledger, fault);
}

struct executor *executor_open(const struct executor_options *options, const struct store *store,
                               struct fault *fault)
{
    struct executor *executor = calloc(1, sizeof *executor);
    if (!executor) {
        fault_set_memory(fault);
        return NULL;
    }
    executor->options = options;
    executor->store = store;
    if (find_places(executor, fault) && slurm_check_commands(fault)) {
        int error = pthread_create(&executor->reaper, NULL, reaper_main, executor);
        if (error == 0) {
            return executor;
        }
        fault_set_errno(fault, error, "Cannot start a thread");
    }
    free(executor);
    return NULL;
}

void executor_close(struct executor *executor)
{
    if (executor) {
        executor->closing = true;
        pthread_join(executor->reaper, NULL);
        free(executor);
    }
}

enum route { ROUTE_LOCAL, ROUTE_SPLIT, ROUTE_WHOLE };

static enum route choose_route(const struct executor *executor, const struct spec *spec)
{
    if (!executor || footprint_work(spec) <= executor->options->above) {
        return ROUTE_LOCAL;
    }
    return slab_coupled(spec) || spec->slices == 1 ? ROUTE_WHOLE : ROUTE_SPLIT;
}

bool executor_fit(const struct executor *executor, struct spec *spec, size_t memory,
                  struct fault *fault)
{
    bool remote = choose_route(executor, spec) == ROUTE_WHOLE && executor->options->memory > 0;
    return footprint_limit(spec, remote ? executor->options->memory / 5 * 4 : memory, fault);
}

size_t executor_memory(const struct executor *executor, const struct spec *spec, size_t threads)
{
    enum { PICTURES = 4 };
    enum route route = choose_route(executor, spec);
    size_t size = slab_result_size(spec);
    /* Tuning holds one slice, however many threads work on it. */
    return route == ROUTE_WHOLE ? PICTURES * sizeof(float) * size * size
                                : footprint_memory(spec, route == ROUTE_LOCAL ? threads : 1);
}

bool executor_run(const struct executor *executor, const struct executor_job *job,
                  struct reconstruction_outcome *outcome, struct fault *fault)
{
    enum route route = choose_route(executor, job->request->spec);
    if (route == ROUTE_LOCAL) {
        return pipeline_run(job->request, job->observer, outcome, fault);
    }
    return (route == ROUTE_SPLIT ? split_run : whole_run)(executor, job, outcome, fault);
}
