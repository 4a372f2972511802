/* Chambolle and Pock's primal-dual method for K = [A; γD], with their diagonal preconditioning:
 * a row's dual step is s / Σ|K_ij|, and a pixel's step is 1 / (s Σ|K_ij|). It solves the problem
 * with exact TV, and serves as the reference. The balance s is the settings' initial step. */
#include "solver/method/pdhg.h"

#include <string.h>

#include "solver/prox/denoise.h"

/* Its part of the plan: the sums of |A|. */
struct sums {
    float *rays, *pixels;
};

struct pdhg {
    float *ahead; /* x̄, the extrapolated iterate */
    float *dual;  /* −y, for each ray */
    struct tv_dual tv_dual;
    float *pixel_steps;
    double difference_scale;
};

void pdhg_plan(const struct planner *planner, const struct settings *settings)
{
    (void)settings;
    struct sums *sums = planner->plan->own = arena_record(planner->arena, 1, sizeof *sums);
    if (sums) {
        sums->rays = plan_sum_rows(planner, ENTRIES_ABSOLUTE);
        sums->pixels = plan_sum_columns(planner, ENTRIES_ABSOLUTE);
        plan_gram(planner, 1);
    }
}

void pdhg_create(struct solver *solver, struct arena *arena)
{
    struct pdhg *pdhg = solver->own = arena_record(arena, 1, sizeof *pdhg);
    if (!pdhg) {
        return;
    }
    pdhg->ahead = grid_image(solver->grid, arena);
    pdhg->dual = arena_array(arena, solver->projector->rays, sizeof(float));
    pdhg->pixel_steps = grid_image(solver->grid, arena);
    if (solver->settings.regularizer.kind == REGULARIZER_TV) {
        pdhg->tv_dual = tv_dual_create(solver->grid, arena);
    }
    solver_save(solver, pdhg->ahead, solver->grid->floats * sizeof(float));
    solver_save(solver, pdhg->dual, solver->projector->rays * sizeof(float));
    solver_save_dual(solver, &pdhg->tv_dual);
}

/* γ, such that a typical column of |γD| sums to a quarter of that of |A|. */
static double difference_scale(const struct solver *solver)
{
    const struct sums *sums = solver->plan->own;
    double sum = 0;
    for (size_t i = 0; i < solver->grid->floats; i++) {
        sum += sums->pixels[i];
    }
    double mean = sum / (double)(solver->grid->lines * solver->grid->size);
    return mean > 0 ? mean / 16 : 1;
}

void pdhg_start(struct solver *solver)
{
    struct pdhg *pdhg = solver->own;
    const struct sums *sums = solver->plan->own;
    const struct grid *grid = solver->grid;
    pdhg->difference_scale = difference_scale(solver);
    double from_differences = solver_regularizer(solver) == REGULARIZER_TV
                                  ? 2 * (double)grid->dimensions * pdhg->difference_scale
                                  : 0;
    for (size_t i = 0; i < grid->floats; i++) {
        double sum = sums->pixels[i] + from_differences;
        pdhg->pixel_steps[i] =
            (float)(1 / (solver->settings.step_initial * (sum > 0 ? sum : pdhg->difference_scale)));
    }
    memcpy(pdhg->ahead, solver->x, grid->floats * sizeof(float));
}

/* y = prox_{σg*}(y + σ A x̄). By Moreau's identity that is the step of a ray of norm 1/σ. */
static void ascend_data(struct solver *solver)
{
    const struct pdhg *pdhg = solver->own;
    const struct sums *sums = solver->plan->own;
    const struct plan *plan = solver->plan;
    const struct settings *settings = &solver->settings;
    struct range all = {0, solver->projector->rays};
    applier_project(solver->applier, all, ENTRIES_PLAIN, pdhg->ahead, solver->residual);
    for (size_t i = 0; i < all.end; i++) {
        if (plan->gram[i] > plan->empty_norm) {
            double inverse_step = sums->rays[i] / settings->step_initial;
            struct penalty penalty = fidelity_penalty(settings->fidelity, settings->huber_mu,
                                                      plan->gram[i], solver_ray_weight(solver, i));
            double pull = pdhg->dual[i] * inverse_step + solver->data[i] - solver->residual[i];
            pdhg->dual[i] = (float)penalty_step(penalty, pull, inverse_step, 1);
        }
    }
}

void pdhg_cycle(struct solver *solver)
{
    const struct pdhg *pdhg = solver->own;
    const struct grid *grid = solver->grid;
    enum regularizer_kind kind = solver_regularizer(solver);
    float weight = (float)solver->settings.regularizer.weight;
    ascend_data(solver);
    if (kind == REGULARIZER_TV) {
        float step = (float)(solver->settings.step_initial * pdhg->difference_scale / 2);
        tv_dual_ascend(grid, pdhg->ahead, step, weight, &pdhg->tv_dual);
        tv_dual_add_transposed(grid, &pdhg->tv_dual, -1, pdhg->pixel_steps, solver->x);
    }
    applier_backproject(solver->applier, (struct range){0, solver->projector->rays}, ENTRIES_PLAIN,
                        pdhg->dual, pdhg->pixel_steps, solver->x);
    const float *moved = solver->x;
    if (kind != REGULARIZER_NONE && kind != REGULARIZER_TV) {
        struct denoising problem = {kind, weight, pdhg->pixel_steps, solver->x, pdhg->ahead};
        denoise(NULL, grid, solver->team, &problem);
        moved = pdhg->ahead;
    }
    solver_constrain(solver, moved);
    for (size_t i = 0; i < grid->floats; i++) {
        pdhg->ahead[i] = 2 * solver->x[i] - solver->previous[i];
    }
}
