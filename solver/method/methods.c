#include "solver/method/methods.h"

#include "solver/base/memory.h"
#include "solver/method/blocks.h"
#include "solver/method/fourier.h"
#include "solver/method/pdhg.h"
#include "solver/method/ripg.h"

enum {
    RIPG = METHOD_TAKES_BLOCKS | METHOD_TAKES_WIDE_BLOCKS | METHOD_TAKES_RELAXATION |
           METHOD_TAKES_GRADIENT
};

static void create_fbp(struct solver *solver, struct arena *arena)
{
    if (!solver->fbp) {
        solver->fbp = fbp_create(solver->projector, solver->settings.window, solver->team, arena);
    }
}

static void solve_by_fbp(struct solver *solver)
{
    fbp_run(solver->fbp, solver->data, solver->x);
    solver_constrain(solver, solver->x);
}

/* clang-format off */
static const struct method_kind methods[] = {
    [METHOD_RIPG1] = {"ripg1", .accepts = RIPG, .plan = blocks_plan,
                      .create = ripg_create, .start = ripg_start, .cycle = ripg1_cycle},
    [METHOD_RIPG2] = {"ripg2", .accepts = RIPG, .plan = blocks_plan,
                      .create = ripg_create, .start = ripg_start, .cycle = ripg2_cycle},
    [METHOD_IPG2] = {"ipg2", .accepts = METHOD_TAKES_BLOCKS, .plan = blocks_plan,
                     .create = ripg_create, .start = ripg_start, .cycle = ipg2_cycle},
    [METHOD_PDHG] = {"pdhg", .usual_step = 15, .usual_cycles = 500, .plan = pdhg_plan,
                     .create = pdhg_create, .start = pdhg_start, .cycle = pdhg_cycle},
    [METHOD_FBP] = {"fbp", .direct = true, .inverts = true, .fourier_residual = true,
                    .create = create_fbp, .start = solve_by_fbp},
    [METHOD_FOURIER] = {"fourier", .inverts = true, .accepts = METHOD_TAKES_RELAXATION,
                        .fourier_residual = true, .usual_cycles = ADMM_USUAL_ITERATIONS,
                        .create = fourier_create, .start = fourier_start, .cycle = fourier_cycle},
    /* It takes what R-IPG1 does; solver/tune replaces it before anything is planned. */
    [METHOD_AUTO] = {"auto", .accepts = RIPG},
};
/* clang-format on */

const struct method_kind *method_kind(enum method method)
{
    return &methods[method];
}

const char *method_name(size_t index)
{
    return index < COUNT_OF(methods) ? methods[index].name : NULL;
}
