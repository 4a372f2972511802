/* Threads, a loader and a solver, for one slab after another. The slabs of a cone that is cut
 * differ in geometry, so each gets a plan and a solver of its own, with its rays on disk; all
 * others share the job's plan. It belongs to one thread, and must not move once it is open. */
#ifndef RIPGD_SERVER_PIPELINE_SLAB_SOLVER_H
#define RIPGD_SERVER_PIPELINE_SLAB_SOLVER_H

#include "server/pipeline/row_loader.h"
#include "server/pipeline/thread_lease.h"
#include "server/request/slab.h"

struct slab_solver {
    struct reconstruction *job;
    struct thread_lease lease;
    struct row_loader loader;

    /* Of the slab that was last loaded. */
    struct solver *solver;
    struct settings settings;
    const float *data;
    float *band;        /* a cut cone's `data`, which may be changed */
    struct arena arena; /* a cut cone's band, plan and solver */
};

/* Close it even if this fails. */
bool slab_solver_open(struct slab_solver *own, struct reconstruction *job, size_t threads,
                      struct fault *fault);
void slab_solver_close(struct slab_solver *own); /* also one that is all zeros */

/* Loads the slab's rows, and has a solver ready to be started on them. Where the slabs share the
 * job's plan, the settings must be the job's. */
bool slab_solver_load(struct slab_solver *own, const struct slab *slab,
                      const struct settings *settings, struct fault *fault);

/* The part of a usual slab that these slices are, for the costs of their steps. */
double slab_solver_size(const struct slab_solver *own, struct range slices);

/* Gives back the memory of a cut cone's slab. */
void slab_solver_unload(struct slab_solver *own);

#endif
