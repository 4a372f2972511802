/* The relaxed incremental proximal gradient iteration, for Σ g_i + h_i over a box. ART, SART, SIRT
 * and the rest are choices of g, h, the blocks and the scaling.
 *
 * An intermediate image is a struct update: a formula that is not yet computed. The applier
 * evaluates all three steps, and the next component's projection, in one pass where it can. */
#include "solver/method/ripg.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/method/order.h"
#include "solver/method/ray_step.h"
#include "solver/prox/denoise.h"

struct ripg {
    struct solver *solver;
    struct data_term data;
    struct ordering ordering;
    struct random random;
    struct denoiser denoiser;
    float *work; /* for an intermediate image that must be computed */

    /* The present cycle. */
    void (*step)(struct ripg *ripg, const struct component *i);
    double share;                 /* each h_i has share · ψ */
    size_t components, completed; /* of the data term */
    size_t views;
    bool by_views; /* every component is applied as a whole view */
};

static struct update prox_step(struct ripg *ripg, const struct component *i, struct update from);
static struct update gradient_step(struct ripg *ripg, const struct component *i,
                                   struct update from);
static struct update computed(struct ripg *ripg, struct update image);
static struct update descended(const struct solver *solver, double weight, struct update from);

static void ripg1_step(struct ripg *ripg, const struct component *i)
{
    struct solver *solver = ripg->solver;
    struct update x = {.input = solver->x};
    struct update w = prox_step(ripg, i, x);              /* w = prox_{t g_i}(x) */
    struct update z = gradient_step(ripg, i, w);          /* z = w − t ∇h_i(w) */
    solver_relax(solver, z, solver->settings.relaxation); /* x = P(ρ z + (1 − ρ) x) */
}

static void ripg2_step(struct ripg *ripg, const struct component *i)
{
    struct solver *solver = ripg->solver;
    struct update x = {.input = solver->x};
    struct update w = gradient_step(ripg, i, x);          /* w = x − t ∇h_i(x) */
    struct update z = prox_step(ripg, i, w);              /* z = prox_{t g_i}(w) */
    solver_relax(solver, z, solver->settings.relaxation); /* x = P(ρ z + (1 − ρ) x) */
}

/* w = x − t ∇h_i(x), and then the proximal step with the box inside it: off the ray, x = P(w). */
static void ipg2_step(struct ripg *ripg, const struct component *i)
{
    struct solver *solver = ripg->solver;
    struct update x = {.input = solver->x};
    struct update w = computed(ripg, descended(solver, ripg->share, x));
    if (w.input != x.input) {
        solver_relax(solver, w, 1);
        applier_finish(solver->applier);
    }
    ray_step_boxed(&ripg->data, i->rays.begin, w.input);
}

/* from − t·weight·∇ψ(from) */
static struct update descended(const struct solver *solver, double weight, struct update from)
{
    const struct regularizer_settings *regularizer = &solver->settings.regularizer;
    from.step.kind = weight > 0 ? regularizer->kind : REGULARIZER_NONE;
    from.step.rule = regularizer->rule;
    from.step.weight = (float)(solver->t * weight);
    from.step.smoothing = (float)fmax(regularizer->smoothing, 2e-19); /* τ² is a normal float */
    return from;
}

/* The same image with its gradient step carried out, so that more can be added to it. */
static struct update computed(struct ripg *ripg, struct update image)
{
    if (image.step.kind == REGULARIZER_NONE) {
        return image;
    }
    image.anchor = image.input;
    image.target = ripg->work;
    image.weights = ripg->solver->plan->pixel_weights;
    image.step.relaxation = 1;
    image.step.lower = -INFINITY;
    image.step.upper = INFINITY;
    applier_queue(ripg->solver->applier, &image);
    return (struct update){.input = ripg->work};
}

/* Whether an update can add the data step of these rays. */
static bool is_view(const struct solver *solver, struct range rays)
{
    size_t view_rays = solver->projector->view_rays;
    return rays.end - rays.begin == view_rays && rays.begin % view_rays == 0 &&
           projector_takes_views(solver->projector) && solver->plan->rule != BLOCK_ITERATIVE;
}

/* onto + the component's data step, taken at the image `at`. */
static struct update add_data_step(struct ripg *ripg, const struct component *i, const float *at,
                                   struct update onto)
{
    const struct solver *solver = ripg->solver;
    if (is_view(solver, i->rays)) {
        const float *correction = data_correction(&ripg->data, i, at);
        onto = computed(ripg, onto);
        onto.correction = correction;
        onto.back_view = i->rays.begin / solver->projector->view_rays;
        return onto;
    }
    onto = computed(ripg, onto);
    applier_finish(solver->applier);
    if (onto.input != ripg->work) {
        memcpy(ripg->work, onto.input, solver->grid->floats * sizeof(float));
    }
    data_step(&ripg->data, i, at, 1, ripg->work);
    return (struct update){.input = ripg->work};
}

static struct update prox_step(struct ripg *ripg, const struct component *i, struct update from)
{
    if (ripg->solver->settings.fidelity == FIDELITY_GRADIENT) {
        return from; /* g = 0 */
    }
    from = computed(ripg, from);
    return add_data_step(ripg, i, from.input, from);
}

static struct update gradient_step(struct ripg *ripg, const struct component *i, struct update from)
{
    struct update moved = descended(ripg->solver, ripg->share, from);
    bool data_in_h = ripg->solver->settings.fidelity == FIDELITY_GRADIENT;
    return data_in_h ? add_data_step(ripg, i, from.input, moved) : moved;
}

/* Where h has no regularizer, R-IPG1 and R-IPG2 agree, and change only the block's own pixels. */
static void local_step(struct ripg *ripg, const struct component *i)
{
    const struct solver *solver = ripg->solver;
    if (i->rays.end - i->rays.begin == 1) {
        ray_step_relaxed(&ripg->data, i->rays.begin);
    } else {
        data_step(&ripg->data, i, solver->x, (float)solver->settings.relaxation, solver->x);
        ray_step_constrain(&ripg->data, i->rays);
    }
}

/* A component that is all regularizer: h = weight·ψ, or g = weight·ψ. */
static void regularize(struct ripg *ripg, double weight)
{
    struct solver *solver = ripg->solver;
    const struct settings *settings = &solver->settings;
    struct update z = {.input = solver->x};
    if (settings->regularizer.apply == APPLY_CYCLE_PROX) {
        struct denoising problem = {settings->regularizer.kind, (float)(solver->t * weight),
                                    solver->plan->pixel_weights, solver->x, ripg->work};
        applier_finish(solver->applier);
        denoise(&ripg->denoiser, solver->grid, solver->team, &problem);
        z.input = ripg->work;
    } else {
        z = descended(solver, weight, z);
    }
    solver_relax(solver, z, settings->relaxation);
}

static bool applies(const struct solver *solver, enum apply apply)
{
    return solver_regularizer(solver) != REGULARIZER_NONE &&
           solver->settings.regularizer.apply == apply;
}

static void visit(struct ripg *ripg, const struct component *i)
{
    const struct solver *solver = ripg->solver;
    size_t rays = i->rays.end - i->rays.begin;
    bool small = rays == 1 || rays * solver->projector->longest_ray < solver->grid->floats / 8;
    bool local = small && ripg->share == 0 && ripg->step != ipg2_step && !is_view(solver, i->rays);
    (local ? local_step : ripg->step)(ripg, i);

    /* "After each view" is after each p-th of the components, whatever the blocks are. */
    size_t before = ripg->completed++ * ripg->views / ripg->components;
    size_t due = applies(solver, APPLY_EACH_VIEW)
                     ? ripg->completed * ripg->views / ripg->components - before
                     : 0;
    for (; due > 0 && thread_team_proceed(solver->team); due--) {
        regularize(ripg, solver->settings.regularizer.weight / (double)ripg->views);
    }
    if (!ripg->by_views) {
        applier_finish(solver->applier); /* the next step may read x directly */
    }
}

/* The rays of a view, in sets that share no pixel. Within a set their order cannot matter, so one
 * update can do what the sequential method would. */
static void visit_rays(struct ripg *ripg, struct range rays, size_t sets)
{
    const struct projector *projector = ripg->solver->projector;
    size_t columns = projector->geometry.columns;
    for (size_t set = 0; set < sets; set++) {
        if (ripg->by_views) {
            visit(ripg, &(struct component){rays, set, sets});
            continue;
        }
        struct ray_set some = projector_set(projector, set);
        for (size_t row = some.row; row < projector->geometry.rows; row += some.row_step) {
            for (size_t column = some.column; column < columns; column += some.column_step) {
                size_t ray = rays.begin + row * columns + column;
                visit(ripg, &(struct component){{ray, ray + 1}, 0, 1});
            }
        }
    }
}

/* Single rays in golden order are taken view by view. */
static bool golden_rays(const struct solver *solver)
{
    return solver->plan->block == 1 && solver->settings.order == ORDER_GOLDEN;
}

static void cycle(struct solver *solver, void (*step)(struct ripg *ripg, const struct component *i))
{
    struct ripg *ripg = solver->own;
    const struct regularizer_settings *regularizer = &solver->settings.regularizer;
    const struct projector *projector = solver->projector;
    struct ordering *ordering = &ripg->ordering;
    ordering_draw(ordering, &ripg->random);

    bool in_sets = golden_rays(solver), each_step = applies(solver, APPLY_EACH_STEP);
    size_t unit_rays = in_sets ? projector->view_rays : solver->plan->block;
    size_t sets = projector->column_sets * projector->row_sets;
    ripg->step = step;
    ripg->by_views = is_view(solver, (struct range){0, unit_rays}) && step != ipg2_step &&
                     !(in_sets && each_step);
    ripg->components = ordering->count * (!in_sets ? 1 : ripg->by_views ? sets : unit_rays);
    ripg->completed = 0;
    ripg->views = unit_rays == projector->view_rays ? ordering->count : projector->geometry.views;
    ripg->share = each_step ? regularizer->weight / (double)ripg->components : 0;

    for (size_t k = 0;
         k < ordering->count && thread_team_advance(solver->team, 1 / (double)ordering->count);
         k++) {
        size_t first = ordering->units[k] * unit_rays;
        struct range rays = {first, size_min(first + unit_rays, projector->rays)};
        if (in_sets) {
            visit_rays(ripg, rays, sets);
        } else {
            visit(ripg, &(struct component){rays, 0, 1});
        }
    }
    if (applies(solver, APPLY_CYCLE_GRADIENT) || applies(solver, APPLY_CYCLE_PROX)) {
        for (size_t k = 0; k < regularizer->steps && thread_team_proceed(solver->team); k++) {
            regularize(ripg, regularizer->weight / (double)regularizer->steps);
        }
    }
}

void ripg1_cycle(struct solver *solver)
{
    cycle(solver, ripg1_step);
}

void ripg2_cycle(struct solver *solver)
{
    cycle(solver, ripg2_step);
}

void ipg2_cycle(struct solver *solver)
{
    cycle(solver, ipg2_step);
}

void ripg_create(struct solver *solver, struct arena *arena)
{
    const struct plan *plan = solver->plan;
    const struct geometry *geometry = &plan->projector.geometry;
    const struct settings *settings = &solver->settings;
    struct ripg *ripg = solver->own = arena_record(arena, 1, sizeof *ripg);
    if (!ripg) {
        return;
    }
    bool of_views = plan->block == plan->projector.view_rays || golden_rays(solver);
    bool denoises = settings->regularizer.kind != REGULARIZER_NONE &&
                    settings->regularizer.apply == APPLY_CYCLE_PROX;
    bool in_place = (plan->rule == BLOCK_VIEW || plan->rule == BLOCK_MAJORANT) &&
                    settings->method == METHOD_RIPG1 && !denoises;
    *ripg = (struct ripg){
        .solver = solver,
        .data = data_term_create(solver, arena),
        .ordering = ordering_create(settings->order, of_views ? geometry->views : plan->blocks,
                                    of_views ? geometry->angles : NULL, arena),
        .work = in_place ? NULL : grid_image(solver->grid, arena),
    };
    if (denoises && settings->regularizer.kind == REGULARIZER_TV) {
        ripg->denoiser = denoiser_create(solver->grid, arena);
    }
    solver_save(solver, &ripg->random, sizeof ripg->random);
    solver_save_dual(solver, &ripg->denoiser.dual);
}

void ripg_start(struct solver *solver)
{
    struct ripg *ripg = solver->own;
    ripg->random.state = solver->settings.seed;
    ripg->ordering.held_out = solver->held_out;
}
