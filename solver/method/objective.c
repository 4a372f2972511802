#include "solver/method/objective.h"

static double total_variation(const struct kernels *kernels, const struct grid *grid,
                              const float *image)
{
    double sum = 0;
    for (size_t line = 0; line < grid->lines; line++) {
        const float *here = image + line * grid->stride;
        const float *below = here + grid_below(grid, line);
        sum += grid->dimensions == 3
                   ? kernels->tv_voxels(here, below, here + grid_deeper(grid, line), grid->size)
                   : kernels->tv_row(here, below, grid->size);
    }
    return sum;
}

double regularizer_value(const struct kernels *kernels, enum regularizer_kind kind,
                         const struct grid *grid, const float *image)
{
    double sum = 0;
    switch (kind) {
    case REGULARIZER_NONE:
        break;
    case REGULARIZER_TV:
        return total_variation(kernels, grid, image);
    case REGULARIZER_TIKHONOV:
        return floats_dot(image, image, grid->floats) / 2;
    case REGULARIZER_L1:
        for (size_t i = 0; i < grid->floats; i++) {
            sum += fabsf(image[i]);
        }
    }
    return sum;
}

static double data_value(const struct solver *solver)
{
    const struct settings *settings = &solver->settings;
    /* A projection's g is infinite off its hyperplane: report the least-squares misfit instead. */
    enum fidelity fidelity =
        settings->fidelity == FIDELITY_PROJECTION ? FIDELITY_L2 : settings->fidelity;
    if (fidelity == FIDELITY_L2 && !solver->ray_weights) {
        return solver_sum_squares(solver, solver->residual) / 2;
    }
    bool by_distance = fidelity == FIDELITY_DISTANCE || fidelity == FIDELITY_SQUARED_DISTANCE;
    double sum = 0;
    for (size_t i = 0; i < solver->projector->rays; i++) {
        double norm = by_distance ? solver->plan->gram[i] : 1;
        if (!by_distance || norm > solver->plan->empty_norm) {
            sum += penalty_value(
                fidelity_penalty(fidelity, settings->huber_mu, norm, solver_ray_weight(solver, i)),
                solver->residual[i]);
        }
    }
    return sum;
}

double objective_value(const struct solver *solver)
{
    enum regularizer_kind kind = solver_regularizer(solver);
    double value = data_value(solver);
    if (kind != REGULARIZER_NONE) {
        value += solver->settings.regularizer.weight *
                 regularizer_value(solver->projector->kernels, kind, solver->grid, solver->x);
    }
    return value;
}
