/* Making a plan: the scaling, and then what the method asks for. */
#include "solver/base/memory.h"
#include "solver/method/methods.h"
#include "solver/method/solver.h"
#include "solver/operator/beams.h"

struct plan *plan_build(const struct projector *projector, const struct settings *settings,
                        struct thread_team *team, struct arena *arena)
{
    struct plan *plan = arena_record(arena, 1, sizeof *plan);
    if (!plan) {
        return NULL;
    }
    plan->projector = *projector;
    if (settings->regularizer.dimensions == 3 && projector->grid.slices > 1) {
        plan->projector.grid.dimensions = 3;
    }
    const struct method_kind *method = method_kind(settings->method);
    if (!method->plan) {
        return plan;
    }
    plan->block = size_min(settings->block, projector->rays);
    plan->blocks = (projector->rays - 1) / plan->block + 1;
    struct arena scratch = arena_scratch(arena);
    struct planner planner = {
        .plan = plan,
        .arena = arena,
        .team = team,
        .applier = applier_create(&plan->projector, team, &scratch),
        .all = {0, projector->rays},
        .image = grid_image(&projector->grid, &scratch),
        .values = arena_array(&scratch, projector->rays, sizeof(float)),
    };
    plan_scaling(&planner, settings);
    method->plan(&planner, settings);
    arena_release(&scratch);
    return !arena->failed && thread_team_proceed(team) ? plan : NULL;
}

struct plan *plan_create(const struct geometry *geometry, const struct settings *settings,
                         const struct kernels *kernels, struct thread_team *team,
                         struct fault *fault)
{
    struct projector projector;
    if (!projector_init(&projector, geometry, kernels, fault)) {
        return NULL;
    }
    struct arena arena = {0};
    struct plan *plan = plan_build(&projector, settings, team, &arena);
    if (plan) {
        plan->arena = arena;
        return plan;
    }
    if (thread_team_check(team, fault)) {
        fault_set_memory(fault);
    }
    arena_release(&arena);
    return NULL;
}

void plan_destroy(struct plan *plan)
{
    if (plan) {
        struct arena arena = plan->arena; /* a copy, since the plan lies in it */
        arena_release(&arena);
    }
}
