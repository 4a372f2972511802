/* The relaxed incremental proximal gradient iteration. For each component i of Σ g_i + h_i:
 *
 *   R-IPG1:  w = prox_{t g_i}(x)     z = w − t ∇h_i(w)      x = P(ρ z + (1 − ρ) x)
 *   R-IPG2:  w = x − t ∇h_i(x)       z = prox_{t g_i}(w)    x = P(ρ z + (1 − ρ) x)
 *
 * ART, SART, SIRT and the rest are choices of g, h, the blocks and the scaling. */
#include <string.h>

#include "solver/base/memory.h"
#include "solver/method/data_step.h"
#include "solver/method/ray_step.h"

/* A cycle in progress. */
struct cycle {
    struct solver *solver;
    double each_step;             /* h_i = each_step · ψ */
    size_t components, completed; /* of the data term */
    size_t views;
};

static void add_gradient(const struct solver *solver, double weight, struct sweep *sweep)
{
    const struct regularizer_settings *regularizer = &solver->settings.regularizer;
    sweep->step.kind = weight > 0 ? regularizer->kind : REGULARIZER_NONE;
    sweep->step.rule = regularizer->rule;
    sweep->step.weight = (float)(solver->t * weight);
    sweep->step.smoothing = (float)fmax(regularizer->smoothing, 2e-19); /* τ² is a normal float */
}

/* Runs a sweep, and projects its result on the way if a view will need that. */
static void run(struct solver *solver, struct sweep *sweep, size_t next_view)
{
    sweep->next_view = next_view;
    sweep->projection = next_view == NO_VIEW ? NULL : solver->projection;
    sweeper_run(solver->sweeper, sweep);
    solver->projected_view = sweep->target == solver->x ? next_view : NO_VIEW;
}

/* work = x − t ∇h(x) */
static void descend_into_work(struct solver *solver, double weight, size_t next_view)
{
    struct sweep sweep = {
        .source = solver->x,
        .anchor = solver->x,
        .target = solver->work,
        .weights = solver->plan->pixel_weights,
        .step = {.relaxation = 1, .lower = -INFINITY, .upper = INFINITY},
    };
    add_gradient(solver, weight, &sweep);
    run(solver, &sweep, next_view);
}

/* The component's view, if a sweep can back-project it; else NO_VIEW. */
static size_t fused_view(const struct solver *solver, struct range rays)
{
    size_t view_rays = solver->projector->view_rays;
    bool fusable = projector_sweeps_views(solver->projector) &&
                   solver->plan->rule != BLOCK_ITERATIVE &&
                   solver->settings.method != METHOD_IPG2 && rays.begin % view_rays == 0 &&
                   rays.end - rays.begin == view_rays;
    return fusable ? rays.begin / view_rays : NO_VIEW;
}

/* Where h = 0 and the block is small, the whole step stays on the block's own pixels. */
static void step_locally(struct solver *solver, const struct component *component)
{
    struct range rays = component->rays;
    if (rays.end - rays.begin == 1) {
        ray_step_relaxed(solver, rays.begin);
    } else {
        data_step(solver, component, solver->x, (float)solver->settings.relaxation, solver->x);
        ray_step_constrain(solver, rays);
    }
}

/* Bertsekas' IPG2: w = x − t ∇h(x), then the proximal step with the box inside it. */
static void step_inside_box(struct solver *solver, size_t ray, double weight)
{
    if (weight > 0) {
        descend_into_work(solver, weight, NO_VIEW);
        struct sweep sweep = solver_relaxing(solver, solver->work, 1);
        run(solver, &sweep, NO_VIEW);
    }
    ray_step_boxed(solver, ray, weight > 0 ? solver->work : solver->x);
}

static void step_by_sweeps(struct solver *solver, const struct component *component, double weight,
                           size_t next_view)
{
    const struct settings *settings = &solver->settings;
    size_t view = fused_view(solver, component->rays);
    /* With g = 0 the data term belongs to h, and both gradients are taken at x. */
    bool both_at_x = settings->fidelity == FIDELITY_GRADIENT;
    bool gradient_first = weight > 0 && (settings->method == METHOD_RIPG2 || both_at_x);
    bool prox_at_work = gradient_first && !both_at_x;
    struct sweep sweep =
        solver_relaxing(solver, gradient_first ? solver->work : solver->x, settings->relaxation);

    if (view != NO_VIEW && !prox_at_work && solver->projected_view != view) {
        sweeper_project(solver->sweeper, component->rays, ENTRIES_PLAIN, solver->x,
                        solver->projection);
    }
    if (gradient_first) {
        descend_into_work(solver, weight, prox_at_work ? view : NO_VIEW);
    } else {
        add_gradient(solver, weight, &sweep);
    }
    if (view != NO_VIEW) {
        data_correction(solver, component);
        sweep.correction = solver->correction;
        sweep.back_view = view;
    } else {
        if (!gradient_first) {
            memcpy(solver->work, solver->x, solver->grid->floats * sizeof(float));
        }
        data_step(solver, component, prox_at_work ? solver->work : solver->x, 1, solver->work);
        sweep.source = solver->work;
    }
    run(solver, &sweep, prox_at_work ? NO_VIEW : next_view);
}

/* A component that is all regularizer: h = weight·ψ, or g = weight·ψ. */
static void regularize(struct solver *solver, double weight, size_t next_view)
{
    const struct settings *settings = &solver->settings;
    struct sweep sweep = solver_relaxing(solver, solver->x, settings->relaxation);
    if (settings->regularizer.apply == APPLY_CYCLE_PROX) {
        struct denoising task = {settings->regularizer.kind, (float)(solver->t * weight),
                                 solver->plan->pixel_weights, solver->x, solver->work};
        denoise(&solver->denoiser, solver->grid, solver->team, &task);
        sweep.source = solver->work;
    } else {
        add_gradient(solver, weight, &sweep);
    }
    run(solver, &sweep, next_view);
}

static bool applies(const struct solver *solver, enum apply apply)
{
    return solver_regularizer(solver) != REGULARIZER_NONE &&
           solver->settings.regularizer.apply == apply;
}

static void visit(struct cycle *cycle, const struct component *component, size_t next_view)
{
    struct solver *solver = cycle->solver;
    /* "After each view" is after each p-th of the components, whatever the blocks are. */
    size_t before = cycle->completed++ * cycle->views / cycle->components;
    size_t due = applies(solver, APPLY_EACH_VIEW)
                     ? cycle->completed * cycle->views / cycle->components - before
                     : 0;
    size_t rays = component->rays.end - component->rays.begin;
    bool small = rays == 1 || rays * solver->projector->longest_ray < solver->grid->floats / 8;

    if (solver->settings.method == METHOD_IPG2) {
        step_inside_box(solver, component->rays.begin, cycle->each_step);
    } else if (cycle->each_step == 0 && small && fused_view(solver, component->rays) == NO_VIEW) {
        step_locally(solver, component);
        solver->projected_view = NO_VIEW;
    } else {
        step_by_sweeps(solver, component, cycle->each_step, due ? NO_VIEW : next_view);
    }
    for (; due > 0 && thread_team_proceed(solver->team); due--) {
        regularize(solver, solver->settings.regularizer.weight / (double)cycle->views,
                   due == 1 ? next_view : NO_VIEW);
    }
}

/* The rays of a view, in sets that share no pixel: within a set their order cannot matter, so one
 * sweep does what the sequential method would. */
static void visit_rays(struct cycle *cycle, struct range rays, size_t sets, bool by_sweeps,
                       size_t next_view)
{
    const struct projector *projector = cycle->solver->projector;
    size_t view = fused_view(cycle->solver, rays), columns = projector->geometry.columns;
    for (size_t set = 0; set < sets; set++) {
        if (by_sweeps) {
            visit(cycle, &(struct component){rays, set, sets}, set + 1 < sets ? view : next_view);
            continue;
        }
        struct ray_set some = projector_set(projector, set);
        for (size_t row = some.row; row < projector->geometry.rows; row += some.row_step) {
            for (size_t column = some.column; column < columns; column += some.column_step) {
                size_t ray = rays.begin + row * columns + column;
                visit(cycle, &(struct component){{ray, ray + 1}, 0, 1}, NO_VIEW);
            }
        }
    }
}

void ripg_cycle(struct solver *solver)
{
    const struct settings *settings = &solver->settings;
    const struct projector *projector = solver->projector;
    struct ordering *ordering = &solver->ordering;
    ordering_draw(ordering, &solver->progress.random);
    solver->projected_view = NO_VIEW;

    bool golden_rays = solver->plan->block == 1 && settings->order == ORDER_GOLDEN;
    size_t unit_rays = golden_rays ? projector->view_rays : solver->plan->block;
    size_t sets = projector->column_sets * projector->row_sets;
    bool by_sweeps = golden_rays && !applies(solver, APPLY_EACH_STEP) &&
                     fused_view(solver, (struct range){0, unit_rays}) != NO_VIEW;
    struct cycle cycle = {
        .solver = solver,
        .components = ordering->count * (by_sweeps     ? sets
                                         : golden_rays ? unit_rays
                                                       : 1),
        .views = unit_rays == projector->view_rays ? ordering->count : projector->geometry.views,
    };
    if (applies(solver, APPLY_EACH_STEP)) {
        cycle.each_step = settings->regularizer.weight / (double)cycle.components;
    }

    for (size_t k = 0; k < ordering->count && thread_team_proceed(solver->team); k++) {
        size_t first = ordering->units[k] * unit_rays;
        struct range rays = {first, size_min(first + unit_rays, projector->rays)};
        bool fuse_next = k + 1 < ordering->count && unit_rays == projector->view_rays &&
                         fused_view(solver, rays) != NO_VIEW;
        size_t next_view = fuse_next ? ordering->units[k + 1] : NO_VIEW;
        if (golden_rays) {
            visit_rays(&cycle, rays, sets, by_sweeps, next_view);
        } else {
            visit(&cycle, &(struct component){rays, 0, 1}, next_view);
        }
    }

    if (applies(solver, APPLY_CYCLE_GRADIENT) || applies(solver, APPLY_CYCLE_PROX)) {
        size_t steps = settings->regularizer.steps;
        for (size_t step = 0; step < steps && thread_team_proceed(solver->team); step++) {
            regularize(solver, settings->regularizer.weight / (double)steps, NO_VIEW);
        }
    }
}
