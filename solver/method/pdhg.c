/* Chambolle and Pock's primal-dual method for K = [A; γD], with their diagonal preconditioning:
 * a row's dual step is s / Σ|K_ij|, and a pixel's step is 1 / (s Σ|K_ij|). It solves the problem
 * with exact TV, and serves as the reference. The balance s is the settings' initial step. */
#include <string.h>

#include "solver/method/state.h"

/* γ, which gives D a quarter of A's pull on a typical pixel. */
static double difference_scale(const struct solver *solver)
{
    double sum = 0;
    for (size_t i = 0; i < solver->grid->floats; i++) {
        sum += solver->plan->pixel_sums[i];
    }
    double mean = sum / (double)(solver->grid->lines * solver->grid->size);
    return mean > 0 ? mean / 16 : 1;
}

void pdhg_start(struct solver *solver)
{
    const struct grid *grid = solver->grid;
    solver->difference_scale = difference_scale(solver);
    double from_differences = solver_regularizer(solver) == REGULARIZER_TV
                                  ? 2 * (double)grid->dimensions * solver->difference_scale
                                  : 0;
    for (size_t i = 0; i < grid->floats; i++) {
        double sum = solver->plan->pixel_sums[i] + from_differences;
        solver->pixel_steps[i] = (float)(1 / (solver->settings.step_initial *
                                              (sum > 0 ? sum : solver->difference_scale)));
    }
    memcpy(solver->work, solver->x, grid->floats * sizeof(float));
}

/* y = prox_{σg*}(y + σ A x̄). By Moreau's identity that is the step of a ray of norm 1/σ; `dual`
 * holds −y. */
static void ascend_data(struct solver *solver)
{
    const struct plan *plan = solver->plan;
    const struct settings *settings = &solver->settings;
    struct range all = {0, solver->projector->rays};
    sweeper_project(solver->sweeper, all, ENTRIES_PLAIN, solver->work, solver->residual);
    for (size_t i = 0; i < all.end; i++) {
        if (plan->gram[i] > plan->empty_norm) {
            double inverse_step = plan->ray_sums[i] / settings->step_initial;
            struct penalty penalty =
                fidelity_penalty(settings->fidelity, settings->huber_mu, plan->gram[i],
                                 solver->ray_weights ? solver->ray_weights[i] : 1);
            double pull = solver->dual[i] * inverse_step + solver->data[i] - solver->residual[i];
            solver->dual[i] = (float)penalty_step(penalty, pull, inverse_step, 1);
        }
    }
}

void pdhg_cycle(struct solver *solver)
{
    const struct grid *grid = solver->grid;
    enum regularizer_kind kind = solver_regularizer(solver);
    float weight = (float)solver->settings.regularizer.weight;
    ascend_data(solver);
    if (kind == REGULARIZER_TV) {
        float step = (float)(solver->settings.step_initial * solver->difference_scale / 2);
        tv_field_ascend(grid, solver->work, step, weight, &solver->tv_dual);
        tv_field_add_transposed(grid, &solver->tv_dual, -1, solver->pixel_steps, solver->x);
    }
    sweeper_backproject(solver->sweeper, (struct range){0, solver->projector->rays}, ENTRIES_PLAIN,
                        solver->dual, solver->pixel_steps, solver->x);
    const float *moved = solver->x;
    if (kind == REGULARIZER_TIKHONOV || kind == REGULARIZER_L1) {
        struct denoising task = {kind, weight, solver->pixel_steps, solver->x, solver->work};
        denoise(&solver->denoiser, grid, solver->team, &task);
        moved = solver->work;
    }
    solver_constrain(solver, moved);
    for (size_t i = 0; i < grid->floats; i++) {
        solver->work[i] = 2 * solver->x[i] - solver->previous[i];
    }
}
