#include "server/pipeline/slab_start.h"

#include <stdlib.h>

#include "server/pipeline/checkpoint.h"
#include "solver/base/memory.h"
#include "solver/method/methods.h"

/* A method that works from the back-projection reads no ray after its start, but for a residual. */
static bool needs_draft(const struct reconstruction *job, const struct slab *slab)
{
    return !method_kind(job->settings.method)->inverts || slab_holds_preview(&job->spec, slab) ||
           costs_open_ended(&job->settings.stop);
}

/* The slices under the slab, of the draft or else of the earlier result; in a cone's margins, the
 * nearest that there are. The caller frees problem->start. */
static bool read_start(const struct reconstruction *job, const struct draft *draft,
                       const struct slab *slab, struct problem *problem, struct fault *fault)
{
    size_t size = draft ? job->geometry.grid_size : job->spec.request.geometry.grid_size;
    size_t count = range_length(slab->solved);
    float *start = memory_array(size_product(count, size * size), sizeof *start);
    problem->start = start;
    problem->start_size = size;
    problem->start_scale = draft ? 1 : (float)job->geometry.grid_pixel;
    bool ok = start || FAIL_MEMORY(fault);
    for (size_t k = 0; ok && k < count; k++) {
        size_t slice = size_max(slab->kept.begin + k, slab->lead) - slab->lead;
        float *image = start + k * size * size;
        ok = draft ? draft_read(draft, slab->solved.begin + k, image, fault)
                   : result_read_slice(job->start, size_min(slice, job->spec.slices - 1), image,
                                       fault);
    }
    return ok;
}

/* A state that is ahead of the history, as in a copy of a folder in use, would leave a gap in it.
 */
static bool resume(const struct reconstruction *job, const struct slab *slab, struct solver *solver)
{
    return checkpoint_load_slab(job, slab->kept.begin, solver) &&
           (!slab_holds_preview(&job->spec, slab) ||
            solver_cycles_done(solver) <= json_array_size(job->history));
}

/* The solver starts on the rays as they were measured, which its weights and its back-projection
 * need. Only then are the other slices taken out of them. */
bool slab_start(struct slab_solver *own, struct draft *draft, const struct slab *slab,
                struct fault *fault)
{
    const struct reconstruction *job = own->job;
    struct settings settings = job->settings;
    bool isolated = draft && needs_draft(job, slab);
    bool drafted = draft && slab_starts_from_draft(&settings);
    settings.start = drafted ? START_GIVEN : settings.start;
    struct problem problem = {.start_is_inverse = drafted};
    bool ok = (!isolated || draft_surround(draft, slab, fault)) &&
              slab_solver_load(own, slab, &settings, fault) &&
              (settings.start != START_GIVEN ||
               read_start(job, drafted ? draft : NULL, slab, &problem, fault));
    problem.data = own->data;
    if (ok) {
        thread_lease_step(&own->lease, drafted ? 0 : job->costs.start,
                          settings.start != START_FOURIER);
        solver_start(own->solver, &own->settings, &problem);
    }
    if (ok && job->resumed && !resume(job, slab, own->solver)) {
        solver_start(own->solver, &own->settings, &problem);
    }
    free((void *)problem.start);
    return ok && (!isolated || draft_isolate(draft, slab, fault));
}
