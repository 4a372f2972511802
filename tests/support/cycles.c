#include "tests/support/cycles.h"

#include "solver/base/memory.h"
#include "solver/method/order.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

/* One by one, the rays of a view that the solver takes together because they share no pixel. */
static size_t list_set(const struct projector *projector, size_t view, size_t index,
                       struct range *components)
{
    struct ray_set set = projector_set(projector, index);
    size_t count = 0, rows = projector->geometry.rows, columns = projector->geometry.columns;
    for (size_t row = set.row; row < rows; row += set.row_step) {
        for (size_t column = set.column; column < columns; column += set.column_step) {
            size_t ray = (view * rows + row) * columns + column;
            components[count++] = (struct range){ray, ray + 1};
        }
    }
    return count;
}

/* A cycle's components, in the order of solver/method/order.h, which has tests of its own. */
static size_t list_components(const struct plan *plan, struct ordering *ordering, bool by_sets,
                              struct random *random, struct range *components)
{
    size_t count = 0, sets = plan->projector.column_sets * plan->projector.row_sets;
    ordering_draw(ordering, random);
    for (size_t k = 0; k < ordering->count; k++) {
        size_t unit = ordering->units[k];
        if (!by_sets) {
            components[count++] = (struct range){
                unit * plan->block, size_min((unit + 1) * plan->block, plan->projector.rays)};
        }
        for (size_t set = 0; by_sets && set < sets; set++) {
            count += list_set(&plan->projector, unit, set, components + count);
        }
    }
    return count;
}

/* The arrangements of section 5. */
static void follow_cycle(struct equations *equations, const struct range *components, size_t count,
                         size_t views)
{
    const struct regularizer_settings *psi = &equations->settings.regularizer;
    const struct range no_rays = {0, 0};
    size_t applied = 0;
    for (size_t k = 0; k < count; k++) {
        equations_component(equations, components[k],
                            psi->apply == APPLY_EACH_STEP ? psi->weight / (double)count : 0);
        for (; psi->apply == APPLY_EACH_VIEW && (applied + 1) * count <= (k + 1) * views;
             applied++) {
            equations_component(equations, no_rays, psi->weight / (double)views);
        }
    }
    for (size_t k = 0; psi->weight > 0 && k < psi->steps; k++) {
        if (psi->apply == APPLY_CYCLE_GRADIENT) {
            equations_component(equations, no_rays, psi->weight / (double)psi->steps);
        } else if (psi->apply == APPLY_CYCLE_PROX) {
            equations_proximal_component(equations, psi->weight / (double)psi->steps);
        }
    }
}

void cycles_follow(struct equations *equations, const struct plan *plan)
{
    const struct settings *settings = &equations->settings;
    const struct geometry *geometry = &plan->projector.geometry;
    bool by_sets = settings->block == 1 && settings->order == ORDER_GOLDEN;
    bool block_is_view = settings->block == geometry->rows * geometry->columns;
    bool by_views = by_sets || block_is_view;
    equations->majorized = geometry->beam == BEAM_CONE && block_is_view;
    struct range *components = lasting_array(equations->a.rows, sizeof *components);
    struct random random = {settings->seed};
    struct ordering ordering =
        ordering_create(settings->order, by_views ? geometry->views : plan->blocks,
                        by_views ? geometry->angles : NULL, lasting_arena());
    for (size_t cycle = 1; cycle <= settings->stop.cycles; cycle++) {
        equations->step = settings->step_initial / pow((double)cycle, settings->step_decay);
        size_t count = list_components(plan, &ordering, by_sets, &random, components);
        ck_assert_uint_eq(count, plan->blocks);
        follow_cycle(equations, components, count, geometry->views);
    }
}
