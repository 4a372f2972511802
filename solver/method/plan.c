#include "solver/method/plan.h"

#include "solver/base/memory.h"
#include "solver/operator/beams.h"

static const double heavy = 1e3; /* the cap on a sum, as a multiple of the geometric mean */

static float largest_of(const float *values, size_t count)
{
    float largest = 0;
    for (size_t i = 0; i < count; i++) {
        largest = values[i] > largest ? values[i] : largest;
    }
    return largest;
}

double plan_ordinary_size(const struct plan *plan, const float *sums, size_t count)
{
    bool given = !beam_kind(plan->projector.geometry.beam)->modelled;
    double logarithms = 0, terms = 0;
    for (size_t i = 0; given && i < count; i++) {
        logarithms += sums[i] > 0 ? logf(sums[i]) : 0;
        terms += sums[i] > 0;
    }
    return fmin(largest_of(sums, count), terms > 0 ? heavy * exp(logarithms / terms) : INFINITY);
}

float *plan_sum_rows(const struct planner *planner, enum entries entries)
{
    const struct grid *grid = &planner->plan->projector.grid;
    float *sums = arena_array(planner->arena, planner->all.end, sizeof *sums);
    if (arena_ready(planner->arena)) {
        for (size_t line = 0; line < grid->lines; line++) {
            floats_fill(planner->image + line * grid->stride, grid->size, 1);
        }
        applier_project(planner->applier, planner->all, entries, planner->image, sums);
    }
    return sums;
}

float *plan_sum_columns(const struct planner *planner, enum entries entries)
{
    float *sums = grid_image(&planner->plan->projector.grid, planner->arena);
    if (arena_ready(planner->arena)) {
        floats_fill(planner->values, planner->all.end, 1);
        applier_backproject(planner->applier, planner->all, entries, planner->values, NULL, sums);
    }
    return sums;
}

/* Sums become weights. What is empty, or is only rounding, gets the smallest weight. */
static void invert(const struct plan *plan, float *sums, size_t count, enum scaling scaling)
{
    float largest = largest_of(sums, count);
    double floor = plan_ordinary_size(plan, sums, count) *
                   (scaling == SCALING_L2 ? PLAN_EMPTY_FRACTION : sqrt(PLAN_EMPTY_FRACTION));
    for (size_t i = 0; i < count; i++) {
        sums[i] = largest > 0 ? 1 / (sums[i] > floor ? sums[i] : largest) : 1;
    }
}

void plan_scaling(const struct planner *planner, const struct settings *settings)
{
    struct plan *plan = planner->plan;
    const struct grid *grid = &plan->projector.grid;
    enum scaling rows = settings->row_scaling, columns = settings->column_scaling;
    if (rows == SCALING_L1 || rows == SCALING_L2) {
        plan->ray_weights =
            plan_sum_rows(planner, rows == SCALING_L1 ? ENTRIES_ABSOLUTE : ENTRIES_SQUARED);
    }
    if (plan->ray_weights) {
        invert(plan, plan->ray_weights, planner->all.end, rows);
    }
    if (columns != SCALING_NONE) {
        plan->pixel_weights =
            plan_sum_columns(planner, columns == SCALING_L1 ? ENTRIES_ABSOLUTE : ENTRIES_SQUARED);
    }
    if (plan->pixel_weights) {
        invert(plan, plan->pixel_weights, grid->floats, columns);
        /* Gram matrices are summed over whole lines, and the padding is no part of A. */
        for (size_t line = 0; line < grid->lines; line++) {
            floats_fill(plan->pixel_weights + line * grid->stride + grid->size,
                        grid->stride - grid->size, 0);
        }
    }
}

void plan_gram(const struct planner *planner, size_t bands)
{
    struct plan *plan = planner->plan;
    size_t count = size_product(planner->all.end, bands);
    plan->gram = arena_array(planner->arena, count, sizeof *plan->gram);
    if (arena_ready(planner->arena)) {
        applier_gram(planner->applier, plan->pixel_weights, bands, plan->gram);
        plan->empty_norm = PLAN_EMPTY_FRACTION * plan_ordinary_size(plan, plan->gram, count);
    }
}
