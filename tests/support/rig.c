#include "tests/support/rig.h"

#include "tests/support/dense.h"
#include "tests/support/harness.h"

struct settings rig_settings(size_t block)
{
    return (struct settings){
        .method = METHOD_RIPG1,
        .fidelity = FIDELITY_L2,
        .block = block,
        .relaxation = 1,
        .step_initial = 0.1,
        .regularizer = {.strength = 1, .smoothing = 0.1, .dimensions = 2, .steps = 1},
        .lower = -INFINITY,
        .upper = INFINITY,
        .stop = {.cycles = 3},
    };
}

struct rig rig_create(const struct geometry *geometry, const struct settings *settings,
                      const struct kernels *kernels, size_t threads)
{
    struct fault fault;
    struct rig rig = {.team = thread_team_create(threads, &fault)};
    rig.plan = rig.team ? plan_create(geometry, settings, kernels, rig.team, &fault) : NULL;
    rig.solver = rig.plan ? solver_create(rig.plan, settings, rig.team, &fault) : NULL;
    ASSERT_OK(rig.solver != NULL, fault);
    return rig;
}

void rig_destroy(struct rig *rig)
{
    solver_destroy(rig->solver);
    plan_destroy(rig->plan);
    thread_team_destroy(rig->team);
}

void rig_start(const struct rig *rig, const struct settings *settings, const float *data,
               const float *start)
{
    struct problem problem = {.data = data,
                              .start = start,
                              .start_size = rig->plan->projector.grid.size,
                              .start_scale = 1};
    solver_start(rig->solver, settings, &problem);
}

struct outcome rig_run(const struct rig *rig)
{
    struct fault fault;
    struct outcome outcome;
    ASSERT_OK(solver_run(rig->solver, NULL, &outcome, &fault), fault);
    return outcome;
}

float *rig_image(const struct rig *rig)
{
    const struct grid *grid = &rig->plan->projector.grid;
    float *image = lasting_floats(grid->lines * grid->size);
    solver_export(rig->solver, grid->size, 1, image);
    return image;
}

float *rig_solve(const struct geometry *geometry, const struct settings *settings,
                 const float *data, struct outcome *outcome)
{
    struct rig rig = rig_create(geometry, settings, kernels_best(), 1);
    rig_start(&rig, settings, data, NULL);
    struct outcome ended = rig_run(&rig);
    if (outcome) {
        *outcome = ended;
    }
    float *image = rig_image(&rig);
    rig_destroy(&rig);
    return image;
}

struct phantom rig_phantom(size_t size, size_t columns, size_t views, double noise)
{
    struct fault fault;
    struct phantom *phantom = lasting_array(1, sizeof *phantom);
    struct phantom_request request = {
        .size = size, .columns = columns, .views = views, .rows = 1, .noise = noise, .seed = 1};
    ASSERT_OK(phantom_create(phantom, &request, &fault), fault);
    return *phantom;
}
