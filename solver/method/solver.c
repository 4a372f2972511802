/* A solver's memory, start and measurements. */
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/method/data_step.h"

static bool create_image(const struct solver *solver, float **image)
{
    *image = grid_image(solver->grid);
    return *image;
}

static bool create_values(size_t count, float **values)
{
    *values = memory_array(count, sizeof **values);
    return *values;
}

static bool create_ripg(struct solver *solver)
{
    const struct plan *plan = solver->plan;
    const struct projector *projector = solver->projector;
    const struct settings *settings = &solver->settings;
    const struct regularizer_settings *regularizer = &settings->regularizer;
    bool by_views = plan->block == projector->view_rays ||
                    (plan->block == 1 && settings->order == ORDER_GOLDEN);
    bool denoises = regularizer->kind != REGULARIZER_NONE && regularizer->apply == APPLY_CYCLE_PROX;
    bool in_place = (plan->rule == BLOCK_VIEW || plan->rule == BLOCK_MAJORANT) &&
                    settings->method == METHOD_RIPG1 && !denoises;
    solver->band_work = memory_array(data_band_work(plan), sizeof(double));
    bool ok = solver->band_work && ray_create(&solver->ray, projector) &&
              ordering_create(&solver->ordering, settings->order,
                              by_views ? projector->geometry.views : plan->blocks,
                              by_views ? projector->geometry.angles : NULL) &&
              create_values(size_max(plan->block, projector->view_rays), &solver->correction) &&
              (in_place || create_image(solver, &solver->work));
    for (size_t k = 0; ok && plan->rule == BLOCK_ITERATIVE && k < COUNT_OF(solver->search); k++) {
        ok = create_image(solver, &solver->search[k]);
    }
    return ok && (!denoises || regularizer->kind != REGULARIZER_TV ||
                  denoiser_create(&solver->denoiser, solver->grid));
}

static bool create_pdhg(struct solver *solver)
{
    return create_image(solver, &solver->work) && create_image(solver, &solver->pixel_steps) &&
           create_values(solver->projector->rays, &solver->dual) &&
           (solver->settings.regularizer.kind != REGULARIZER_TV ||
            tv_field_create(&solver->tv_dual, solver->grid));
}

static bool create_parts(struct solver *solver, struct fault *fault)
{
    const struct settings *settings = &solver->settings;
    const struct projector *projector = solver->projector;
    bool ok =
        create_image(solver, &solver->x) && create_image(solver, &solver->previous) &&
        create_values(projector->rays, &solver->residual) &&
        create_values(size_max(solver->plan->block, projector->view_rays), &solver->projection) &&
        (settings->row_scaling != SCALING_POISSON ||
         create_values(projector->rays, &solver->poisson_weights));
    if (ok && settings->method != METHOD_FBP) {
        ok = settings->method == METHOD_PDHG ? create_pdhg(solver) : create_ripg(solver);
    }
    if (ok && settings->stop.rule == STOP_RULE_NCP) {
        solver->ncp = ncp_create(projector->geometry.columns);
        ok = solver->ncp;
    }
    if (!ok) {
        return FAIL_MEMORY(fault);
    }
    if (settings->method == METHOD_FBP || settings->start == START_FBP) {
        solver->fbp = fbp_create(projector, settings->window, solver->team, fault);
        if (!solver->fbp) {
            return false;
        }
    }
    solver->sweeper = sweeper_create(projector, solver->team, fault);
    return solver->sweeper;
}

struct solver *solver_create(const struct plan *plan, const struct settings *settings,
                             struct thread_team *team, struct fault *fault)
{
    struct solver *solver = memory_array(1, sizeof *solver);
    if (!solver) {
        fault_set_memory(fault);
        return NULL;
    }
    solver->plan = plan;
    solver->projector = &plan->projector;
    solver->grid = &plan->projector.grid;
    solver->team = team;
    solver->settings = *settings;
    if (!create_parts(solver, fault)) {
        solver_destroy(solver);
        return NULL;
    }
    return solver;
}

void solver_destroy(struct solver *solver)
{
    if (!solver) {
        return;
    }
    void *arrays[] = {
        solver->poisson_weights, solver->x,          solver->previous,   solver->work,
        solver->residual,        solver->projection, solver->correction, solver->band_work,
        solver->search[0],       solver->search[1],  solver->search[2],  solver->dual,
        solver->pixel_steps};
    for (size_t i = 0; i < COUNT_OF(arrays); i++) {
        free(arrays[i]);
    }
    ordering_destroy(&solver->ordering);
    ray_destroy(&solver->ray);
    denoiser_destroy(&solver->denoiser);
    tv_field_destroy(&solver->tv_dual);
    fbp_destroy(solver->fbp);
    ncp_destroy(solver->ncp);
    sweeper_destroy(solver->sweeper);
    free(solver);
}

size_t solver_state(struct solver *solver, struct state_part parts[SOLVER_STATE_PARTS])
{
    size_t image = solver->grid->floats * sizeof(float), count = 0;
    const struct state_part all[SOLVER_STATE_PARTS] = {
        {&solver->progress, sizeof solver->progress},
        {solver->x, image},
        {solver->denoiser.dual.across, image},
        {solver->denoiser.dual.down, image},
        {solver->denoiser.dual.deep, image},
        {solver->dual ? solver->work : NULL, image},
        {solver->dual, solver->projector->rays * sizeof(float)},
        {solver->tv_dual.across, image},
        {solver->tv_dual.down, image},
        {solver->tv_dual.deep, image},
    };
    for (size_t i = 0; i < SOLVER_STATE_PARTS; i++) {
        if (all[i].data) {
            parts[count++] = all[i];
        }
    }
    return count;
}

enum regularizer_kind solver_regularizer(const struct solver *solver)
{
    const struct regularizer_settings *regularizer = &solver->settings.regularizer;
    return regularizer->weight > 0 ? regularizer->kind : REGULARIZER_NONE;
}

struct sweep solver_relaxing(const struct solver *solver, const float *source, double relaxation)
{
    return (struct sweep){
        .source = source,
        .anchor = solver->x,
        .target = solver->x,
        .weights = solver->plan->pixel_weights,
        .step = {.relaxation = (float)relaxation,
                 .lower = (float)solver->settings.lower,
                 .upper = (float)solver->settings.upper},
        .in_circle = solver->settings.support == SUPPORT_CIRCLE,
    };
}

void solver_constrain(struct solver *solver, const float *source)
{
    const struct grid *grid = solver->grid;
    struct sweep sweep = solver_relaxing(solver, source, 1);
    sweeper_run(solver->sweeper, &sweep);
    for (size_t line = 0; sweep.in_circle && line < grid->lines; line++) {
        struct range inside = grid_circle(grid, line % grid->size);
        float *pixels = solver->x + line * grid->stride;
        memset(pixels, 0, inside.begin * sizeof *pixels);
        memset(pixels + inside.end, 0, (grid->size - inside.end) * sizeof *pixels);
    }
}

/* A ray's variance is 1/counts, and its counts are proportional to exp(−b). */
static void weigh_rays(struct solver *solver)
{
    float *weights = solver->poisson_weights;
    for (size_t i = 0; weights && i < solver->projector->rays; i++) {
        weights[i] = expf(-fminf(fmaxf(solver->data[i], 0), 40));
    }
    solver->ray_weights = weights ? weights : solver->plan->ray_weights;
}

void solver_start(struct solver *solver, const struct settings *settings,
                  const struct problem *problem)
{
    double began = thread_team_seconds(solver->team);
    struct state_part parts[SOLVER_STATE_PARTS];
    for (size_t i = solver_state(solver, parts); i-- > 0;) {
        memset(parts[i].data, 0, parts[i].bytes);
    }
    solver->settings = *settings;
    solver->data = problem->data;
    solver->data_norm = sqrt(floats_dot(problem->data, problem->data, solver->projector->rays));
    solver->ordering.held_out = problem->held_out;
    solver->progress.random.state = settings->seed;
    weigh_rays(solver);

    if (settings->start == START_GIVEN) {
        grid_import(solver->grid, problem->start, problem->start_size, problem->start_scale,
                    solver->x);
    } else if (settings->start == START_FBP) {
        /* Not needed yet, so they make room for the transform. */
        memory_clear(solver->previous, solver->grid->floats * sizeof(float));
        memory_clear(solver->residual, solver->projector->rays * sizeof(float));
        fbp_run(solver->fbp, problem->data, solver->x);
        fbp_rest(solver->fbp);
    }
    solver_constrain(solver, solver->x);
    solver->progress.baseline = solver->data_norm;
    /* From few views, back-projected noise fits the data far worse than an empty image does. */
    bool streaky =
        settings->start == START_FBP && solver->projector->geometry.views < solver->grid->size / 16;
    if (settings->lower > 0 || settings->upper < 0 || streaky ||
        (settings->start == START_GIVEN && !problem->held_out)) {
        solver->progress.baseline = fmax(solver->data_norm, solver_measure(solver).residual_norm);
    }
    if (settings->method == METHOD_FBP) {
        solver->progress.baseline = INFINITY; /* it cannot diverge */
    } else if (settings->method == METHOD_PDHG) {
        pdhg_start(solver);
    }
    solver->progress.seconds = thread_team_seconds(solver->team) - began;
}

double solver_step(const struct solver *solver, size_t cycle)
{
    const struct settings *settings = &solver->settings;
    return settings->step_initial / pow((double)size_max(cycle, 1), settings->step_decay);
}

static double relative_change(const struct solver *solver)
{
    const struct grid *grid = solver->grid;
    double sums[2] = {0, 0};
    for (size_t offset = 0; offset < grid->floats; offset += grid->stride) {
        solver->projector->kernels->compare_row(solver->x + offset, solver->previous + offset,
                                                grid->stride, sums);
    }
    if (!isfinite(sums[0] + sums[1]) || sums[1] < 1e-20) { /* the squares left float's range */
        sums[0] = floats_squared_distance(solver->x, solver->previous, grid->floats);
        sums[1] = floats_dot(solver->x, solver->x, grid->floats);
    }
    return sums[1] == 0 ? sums[0] > 0 : sqrt(sums[0] / sums[1]);
}

bool solver_cycle(struct solver *solver)
{
    double began = thread_team_seconds(solver->team);
    size_t pixels = solver->grid->floats;
    memcpy(solver->previous, solver->x, pixels * sizeof(float));
    solver->t = solver_step(solver, ++solver->progress.cycle);
    if (solver->settings.method == METHOD_FBP) {
        fbp_run(solver->fbp, solver->data, solver->x);
        solver_constrain(solver, solver->x);
    } else if (solver->settings.method == METHOD_PDHG) {
        pdhg_cycle(solver);
    } else {
        ripg_cycle(solver);
    }
    solver->progress.change = relative_change(solver);
    solver->progress.seconds += thread_team_seconds(solver->team) - began;
    return thread_team_proceed(solver->team);
}

size_t solver_cycles_done(const struct solver *solver)
{
    return solver->progress.cycle;
}

static void subtract_from_data(struct solver *solver, struct range rays, float *values)
{
    sweeper_project(solver->sweeper, rays, ENTRIES_PLAIN, solver->x, values);
    for (size_t i = rays.begin; i < rays.end; i++) {
        values[i - rays.begin] = solver->data[i] - values[i - rays.begin];
    }
}

struct measures solver_measure(struct solver *solver)
{
    double began = thread_team_seconds(solver->team);
    size_t rays = solver->projector->rays;
    subtract_from_data(solver, (struct range){0, rays}, solver->residual);
    double norm = sqrt(floats_dot(solver->residual, solver->residual, rays));
    double objective = data_value(solver);
    enum regularizer_kind kind = solver_regularizer(solver);
    if (kind != REGULARIZER_NONE) {
        objective += solver->settings.regularizer.weight *
                     regularizer_value(solver->projector->kernels, kind, solver->grid, solver->x);
    }
    solver->progress.seconds += thread_team_seconds(solver->team) - began;
    return (struct measures){
        .cycle = solver->progress.cycle,
        .residual_norm = norm,
        .relative_residual = solver->data_norm > 0 ? norm / solver->data_norm : 0,
        .objective = objective,
        .change = solver->progress.change,
        .step = solver_step(solver, solver->progress.cycle),
        .seconds = solver->progress.seconds,
    };
}

double solver_row_residual(const struct solver *solver, size_t row)
{
    const struct geometry *geometry = &solver->projector->geometry;
    double sum = 0;
    for (size_t view = 0; view < geometry->views; view++) {
        const float *values = solver->residual + (view * geometry->rows + row) * geometry->columns;
        sum += floats_dot(values, values, geometry->columns);
    }
    return sqrt(sum);
}

const float *solver_view_residual(struct solver *solver, size_t view)
{
    size_t rays = solver->projector->view_rays;
    subtract_from_data(solver, (struct range){view * rays, (view + 1) * rays}, solver->projection);
    return solver->projection;
}

void solver_export(const struct solver *solver, size_t size, float scale, float *image)
{
    grid_export(solver->grid, solver->x, size, scale, image);
}

void solver_export_slice(const struct solver *solver, size_t slice, size_t size, float scale,
                         float *image)
{
    struct grid flat = grid_make(solver->grid->size, 1);
    grid_export(&flat, solver->x + slice * flat.floats, size, scale, image);
}
