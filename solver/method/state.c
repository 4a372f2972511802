#include "solver/method/state.h"

#include <string.h>

void solver_save(struct solver *solver, void *data, size_t bytes)
{
    if (data) {
        solver->saved[solver->saved_count++] = (struct state_part){data, bytes};
    }
}

void solver_save_dual(struct solver *solver, const struct tv_dual *dual)
{
    size_t bytes = solver->grid->floats * sizeof(float);
    solver_save(solver, dual->across, bytes);
    solver_save(solver, dual->down, bytes);
    solver_save(solver, dual->deep, bytes);
}

enum regularizer_kind solver_regularizer(const struct solver *solver)
{
    const struct regularizer_settings *regularizer = &solver->settings.regularizer;
    return regularizer->weight > 0 ? regularizer->kind : REGULARIZER_NONE;
}

double solver_sum_squares(const struct solver *solver, const float *values)
{
    const struct projector *projector = solver->projector;
    size_t piece = projector->volume ? projector->view_rays : projector->rays;
    double sum = 0;
    for (size_t i = 0; i < projector->rays && thread_team_proceed(solver->team); i += piece) {
        sum += floats_dot(values + i, values + i, piece);
    }
    return sum;
}

void solver_relax(struct solver *solver, struct update z, double relaxation)
{
    z.anchor = z.target = solver->x;
    z.weights = solver->plan->pixel_weights;
    z.step.relaxation = (float)relaxation;
    z.step.lower = (float)solver->settings.lower;
    z.step.upper = (float)solver->settings.upper;
    z.in_circle = solver->settings.support == SUPPORT_CIRCLE;
    applier_queue(solver->applier, &z);
}

void solver_constrain(struct solver *solver, const float *image)
{
    const struct grid *grid = solver->grid;
    solver_relax(solver, (struct update){.input = image}, 1);
    applier_finish(solver->applier);
    for (size_t line = 0; solver->settings.support == SUPPORT_CIRCLE && line < grid->lines;
         line++) {
        struct range inside = grid_circle(grid, line % grid->size);
        float *pixels = solver->x + line * grid->stride;
        memset(pixels, 0, inside.begin * sizeof *pixels);
        memset(pixels + inside.end, 0, (grid->size - inside.end) * sizeof *pixels);
    }
}
