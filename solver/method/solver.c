/* A solver's memory, start, cycles and measurements. */
#include "solver/method/solver.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/method/fourier.h"
#include "solver/method/methods.h"
#include "solver/method/objective.h"

static enum start start_of(const struct settings *settings)
{
    return method_kind(settings->method)->inverts ? START_ZERO : settings->start;
}

struct solver *solver_build(const struct plan *plan, const struct settings *settings,
                            struct thread_team *team, struct arena *arena)
{
    const struct projector *projector = &plan->projector;
    struct solver *solver = arena_record(arena, 1, sizeof *solver);
    if (!solver) {
        return NULL;
    }
    *solver = (struct solver){
        .plan = plan,
        .projector = projector,
        .grid = &projector->grid,
        .team = team,
        .applier = applier_create(projector, team, arena),
        .settings = *settings,
        .x = grid_image(&projector->grid, arena),
        .previous = grid_image(&projector->grid, arena),
        .residual = arena_array(arena, projector->rays, sizeof(float)),
        .view_residual = arena_array(arena, projector->view_rays, sizeof(float)),
    };
    solver_save(solver, &solver->progress, sizeof solver->progress);
    solver_save(solver, solver->x, projector->grid.floats * sizeof(float));
    if (settings->row_scaling == SCALING_POISSON) {
        solver->poisson_weights = arena_array(arena, projector->rays, sizeof(float));
    }
    if (settings->stop.rule == STOP_RULE_NCP) {
        solver->ncp = ncp_create(projector->geometry.columns, arena);
    }
    if (start_of(settings) == START_FBP) {
        solver->fbp = fbp_create(projector, settings->window, team, arena);
    } else if (start_of(settings) == START_FOURIER) {
        fourier_prepare_start(solver, arena);
    }
    method_kind(settings->method)->create(solver, arena);
    if (method_kind(settings->method)->fourier_residual && fourier_projector_pays(projector)) {
        struct half_plane *shared = solver->fbp ? fbp_half_plane(solver->fbp) : NULL;
        solver->fourier_projector = fourier_projector_create(projector, shared, team, arena);
    }
    return arena->failed ? NULL : solver;
}

struct solver *solver_create(const struct plan *plan, const struct settings *settings,
                             struct thread_team *team, struct fault *fault)
{
    struct arena arena = {0};
    struct solver *solver = solver_build(plan, settings, team, &arena);
    if (solver) {
        solver->arena = arena;
    } else {
        fault_set_memory(fault);
        arena_release(&arena);
    }
    return solver;
}

void solver_destroy(struct solver *solver)
{
    if (solver) {
        struct arena arena = solver->arena; /* a copy, since the solver lies in it */
        arena_release(&arena);
    }
}

size_t solver_state(struct solver *solver, struct state_part parts[SOLVER_STATE_PARTS])
{
    memcpy(parts, solver->saved, sizeof solver->saved);
    return solver->saved_count;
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

/* The residual norm that divergence is judged against. */
static double find_baseline(struct solver *solver, const struct problem *problem)
{
    const struct settings *settings = &solver->settings;
    /* From few views, back-projected noise fits the data far worse than an empty image does. */
    bool streaky = (settings->start == START_FBP || problem->start_is_inverse) &&
                   solver->projector->geometry.views < solver->grid->size / 16;
    bool may_fit_worse =
        settings->lower > 0 || settings->upper < 0 || streaky ||
        (settings->start == START_GIVEN && !solver->held_out && !problem->start_is_inverse);
    return fmax(solver->data_norm, may_fit_worse ? solver_measure(solver).residual_norm : 0);
}

/* Runs the work on x, and records how far that has moved. */
static void advance(struct solver *solver, void (*work)(struct solver *solver))
{
    memcpy(solver->previous, solver->x, solver->grid->floats * sizeof(float));
    work(solver);
    applier_finish(solver->applier);
    solver->progress.change = relative_change(solver);
}

/* The first start lowers the peak of a single slice: FBP's pages and those that the cycles need are
 * not held together. For the rows of a stack, fetching them again each time would cost too much. */
static void start_from_fbp(struct solver *solver, bool first)
{
    fbp_run(solver->fbp, solver->data, solver->x);
    if (first && !solver->fourier_projector) {
        fbp_free_pages(solver->fbp);
    }
}

void solver_start(struct solver *solver, const struct settings *settings,
                  const struct problem *problem)
{
    double began = thread_team_seconds(solver->team);
    for (size_t i = 0; i < solver->saved_count; i++) {
        memset(solver->saved[i].data, 0, solver->saved[i].bytes);
    }
    bool first = !solver->data;
    solver->settings = *settings;
    solver->data = problem->data;
    solver->data_norm = sqrt(solver_sum_squares(solver, problem->data));
    solver->held_out = problem->held_out;
    solver->back_projection = problem->back_projection;
    weigh_rays(solver);

    const struct method_kind *method = method_kind(settings->method);
    if (method->direct) {
        solver->progress.baseline = INFINITY; /* it cannot diverge */
        method->start(solver);
        solver->progress.change = relative_change(solver); /* from `previous`, which stays zero */
    } else {
        if (start_of(settings) == START_GIVEN) {
            grid_import(solver->grid, problem->start, problem->start_size, problem->start_scale,
                        solver->x);
        } else if (start_of(settings) == START_FOURIER) {
            fourier_make_start(solver);
        } else if (start_of(settings) == START_FBP) {
            start_from_fbp(solver, first);
        }
        solver_constrain(solver, solver->x);
        solver->progress.baseline = find_baseline(solver, problem);
        method->start(solver);
    }
    solver->progress.seconds = thread_team_seconds(solver->team) - began;
}

/* t in that cycle. */
static double step_size(const struct solver *solver, size_t cycle)
{
    const struct settings *settings = &solver->settings;
    return settings->step_initial / pow((double)size_max(cycle, 1), settings->step_decay);
}

bool solver_cycle(struct solver *solver)
{
    return solver_cycle_with_step(solver, step_size(solver, solver->progress.cycle + 1));
}

bool solver_cycle_with_step(struct solver *solver, double step)
{
    const struct method_kind *method = method_kind(solver->settings.method);
    if (!method->direct) {
        double began = thread_team_seconds(solver->team);
        solver->progress.cycle++;
        solver->t = step;
        advance(solver, method->cycle);
        solver->progress.seconds += thread_team_seconds(solver->team) - began;
    }
    return thread_team_proceed(solver->team);
}

size_t solver_cycles_done(const struct solver *solver)
{
    return solver->progress.cycle;
}

static void subtract_from_data(struct solver *solver, struct range rays, float *values)
{
    applier_project(solver->applier, rays, ENTRIES_PLAIN, solver->x, values);
    for (size_t i = rays.begin; i < rays.end; i++) {
        values[i - rays.begin] = solver->data[i] - values[i - rays.begin];
    }
}

/* A part of the pass at a time: for a volume, whose rays may lie on disk, few views. */
static void find_residual(struct solver *solver)
{
    const struct projector *projector = solver->projector;
    size_t piece = (projector->volume ? SOLVER_VOLUME_VIEWS : 128) * projector->view_rays,
           rays = projector->rays;
    for (size_t first = 0; first < rays; first += piece) {
        struct range some = {first, size_min(first + piece, rays)};
        if (thread_team_advance(solver->team, (double)range_length(some) / (double)rays)) {
            subtract_from_data(solver, some, solver->residual + first);
        }
    }
}

struct measures solver_measure(struct solver *solver)
{
    double began = thread_team_seconds(solver->team);
    if (solver->fourier_projector) {
        fourier_projector_residual(solver->fourier_projector, solver->x, solver->data,
                                   solver->residual);
    } else {
        find_residual(solver);
    }
    double norm = sqrt(solver_sum_squares(solver, solver->residual));
    double objective = objective_value(solver);
    solver->progress.seconds += thread_team_seconds(solver->team) - began;
    return (struct measures){
        .cycle = solver->progress.cycle,
        .residual_norm = norm,
        .relative_residual = solver->data_norm > 0 ? norm / solver->data_norm : 0,
        .objective = objective,
        .change = solver->progress.change,
        .step = step_size(solver, solver->progress.cycle),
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
    subtract_from_data(solver, (struct range){view * rays, (view + 1) * rays},
                       solver->view_residual);
    return solver->view_residual;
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

void solver_export_region(const struct solver *solver, size_t slice,
                          const struct grid_region *region, float *image)
{
    struct grid flat = grid_make(solver->grid->size, 1);
    grid_export_region(&flat, solver->x + slice * flat.floats, region, image);
}
