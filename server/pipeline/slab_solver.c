#include "server/pipeline/slab_solver.h"

#include "server/request/band.h"
#include "solver/method/methods.h"

bool slab_solver_open(struct slab_solver *own, struct reconstruction *job, size_t threads,
                      struct fault *fault)
{
    *own = (struct slab_solver){.job = job};
    if (!thread_lease_start(&own->lease, job, threads, fault) ||
        !row_loader_create(&own->loader, job, own->lease.team, fault)) {
        return false;
    }
    if (slab_cuts_cone(&job->spec)) {
        return true;
    }
    own->solver = solver_create(job->plan, &job->settings, own->lease.team, fault);
    return own->solver;
}

void slab_solver_unload(struct slab_solver *own)
{
    if (slab_cuts_cone(&own->job->spec)) {
        arena_release(&own->arena);
        own->solver = NULL;
    }
}

void slab_solver_close(struct slab_solver *own)
{
    if (!own->job) {
        return;
    }
    slab_solver_unload(own);
    solver_destroy(own->solver);
    thread_lease_stop(&own->lease);
    row_loader_destroy(&own->loader);
}

double slab_solver_size(const struct slab_solver *own, struct range slices)
{
    const struct spec *spec = &own->job->spec;
    return slab_cuts_cone(spec) ? (double)range_length(slices) / (double)spec->request.slab : 1;
}

static bool load_band(struct slab_solver *own, const struct slab *slab, struct fault *fault)
{
    struct spill *spill = &own->lease.spill;
    struct thread_team *team = own->lease.team;
    struct geometry geometry = band_geometry(&own->job->geometry, slab->solved);
    struct projector projector;
    if (!projector_init(&projector, &geometry, kernels_best(), fault)) {
        return false;
    }
    own->settings.block = slab_settings(&own->job->spec, &geometry).block;
    own->arena = spill_arena(spill, projector.rays);
    own->data = own->band = arena_array(&own->arena, projector.rays, sizeof(float));
    if (!own->band) {
        return spill_fail(spill, fault);
    }
    if (!row_loader_write(&own->loader, slab->rows, spill_file(spill, own->band), fault)) {
        return false;
    }
    thread_lease_step(&own->lease,
                      method_kind(own->settings.method)->plan ? own->job->costs.plan : 0, 1);
    struct plan *plan = plan_build(&projector, &own->settings, team, &own->arena);
    own->solver = plan ? solver_build(plan, &own->settings, team, &own->arena) : NULL;
    return own->solver || (thread_team_check(team, fault) && spill_fail(spill, fault));
}

bool slab_solver_load(struct slab_solver *own, const struct slab *slab,
                      const struct settings *settings, struct fault *fault)
{
    slab_solver_unload(own);
    own->settings = *settings;
    thread_lease_step(&own->lease, own->job->costs.load * slab_solver_size(own, slab->solved), 0);
    if (slab_cuts_cone(&own->job->spec)) {
        return load_band(own, slab, fault);
    }
    own->data = row_loader_load(&own->loader, slab->rows, fault);
    return own->data;
}
