#include "solver/method/plan.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"

/* Weights carry rounding of about 1e-7 of the largest, so norms below this are that rounding. */
static const double empty_fraction = 1e-12;
static const double heavy = 1e3; /* times the geometric mean */
/* A band is factored if it is narrow, or if all blocks together take few operations. */
enum { NARROW_BAND = 16 };
static const double affordable_factoring = 2e9;

/* Work space while a plan is made. */
struct planner {
    struct plan *plan;
    struct sweeper *sweeper;
    struct thread_team *team;
    struct range all;
    float *image, *values;
};

struct range plan_block(const struct plan *plan, size_t block)
{
    return (struct range){block * plan->block,
                          size_min((block + 1) * plan->block, plan->projector.rays)};
}

static void fill(float *values, size_t count, float value)
{
    for (size_t i = 0; i < count; i++) {
        values[i] = value;
    }
}

static float largest_of(const float *values, size_t count)
{
    float largest = 0;
    for (size_t i = 0; i < count; i++) {
        largest = values[i] > largest ? values[i] : largest;
    }
    return largest;
}

/* The largest of the sums, but for a matrix's few rows of great weight (constraints, say), beside
 * which all others would pass for rounding. */
static double ordinary_size(const struct plan *plan, const float *sums, size_t count)
{
    double logarithms = 0, terms = 0;
    for (size_t i = 0; plan->projector.geometry.beam == BEAM_MATRIX && i < count; i++) {
        logarithms += sums[i] > 0 ? logf(sums[i]) : 0;
        terms += sums[i] > 0;
    }
    return fmin(largest_of(sums, count), terms > 0 ? heavy * exp(logarithms / terms) : INFINITY);
}

static float *sum_rows(const struct planner *planner, enum entries entries)
{
    const struct grid *grid = &planner->plan->projector.grid;
    float *sums = memory_array(planner->all.end, sizeof *sums);
    if (sums) {
        for (size_t line = 0; line < grid->lines; line++) {
            fill(planner->image + line * grid->stride, grid->size, 1);
        }
        sweeper_project(planner->sweeper, planner->all, entries, planner->image, sums);
    }
    return sums;
}

static float *sum_columns(const struct planner *planner, enum entries entries)
{
    float *sums = grid_image(&planner->plan->projector.grid);
    if (sums) {
        fill(planner->values, planner->all.end, 1);
        sweeper_backproject(planner->sweeper, planner->all, entries, planner->values, NULL, sums);
    }
    return sums;
}

/* Sums become weights. What is empty, or is only rounding, gets the smallest weight. */
static bool invert(const struct plan *plan, float *sums, size_t count, enum scaling scaling)
{
    if (!sums) {
        return false;
    }
    float largest = largest_of(sums, count);
    double floor = ordinary_size(plan, sums, count) *
                   (scaling == SCALING_L2 ? empty_fraction : sqrt(empty_fraction));
    for (size_t i = 0; i < count; i++) {
        sums[i] = largest > 0 ? 1 / (sums[i] > floor ? sums[i] : largest) : 1;
    }
    return true;
}

static bool plan_scaling(const struct planner *planner, const struct settings *settings)
{
    struct plan *plan = planner->plan;
    enum scaling rows = settings->row_scaling, columns = settings->column_scaling;
    if (rows == SCALING_L1 || rows == SCALING_L2) {
        plan->ray_weights =
            sum_rows(planner, rows == SCALING_L1 ? ENTRIES_ABSOLUTE : ENTRIES_SQUARED);
        if (!invert(plan, plan->ray_weights, planner->all.end, rows)) {
            return false;
        }
    }
    if (columns != SCALING_NONE) {
        plan->pixel_weights =
            sum_columns(planner, columns == SCALING_L1 ? ENTRIES_ABSOLUTE : ENTRIES_SQUARED);
        const struct grid *grid = &plan->projector.grid;
        if (!invert(plan, plan->pixel_weights, grid->floats, columns)) {
            return false;
        }
        /* Gram matrices are summed over whole lines, and the padding is no part of A. */
        for (size_t line = 0; line < grid->lines; line++) {
            fill(plan->pixel_weights + line * grid->stride + grid->size, grid->stride - grid->size,
                 0);
        }
    }
    return true;
}

static bool plan_gram(const struct planner *planner, size_t bands)
{
    struct plan *plan = planner->plan;
    size_t count = size_product(planner->all.end, bands);
    plan->gram = memory_array(count, sizeof *plan->gram);
    if (plan->gram) {
        sweeper_gram(planner->sweeper, plan->pixel_weights, bands, plan->gram);
        plan->empty_norm = empty_fraction * ordinary_size(plan, plan->gram, count);
    }
    return plan->gram;
}

/* All rows of a stack have the Gram matrix of the first. */
static bool plan_stack_gram(const struct planner *planner, struct fault *fault)
{
    const struct projector *whole = &planner->plan->projector;
    struct geometry geometry = whole->geometry;
    geometry.rows = geometry.grid_slices = 1;
    struct projector projector;
    if (!projector_init(&projector, &geometry, whole->kernels, fault)) {
        return false;
    }
    struct planner one_row = *planner;
    one_row.sweeper = sweeper_create(&projector, planner->team, fault);
    one_row.all.end = projector.rays;
    planner->plan->bandwidth = size_min(projector.bandwidth, geometry.columns - 1);
    bool ok = one_row.sweeper && plan_gram(&one_row, planner->plan->bandwidth + 1);
    sweeper_destroy(one_row.sweeper);
    return ok;
}

/* A symmetric matrix without negative entries is at most the diagonal matrix of its row sums. */
static bool plan_majorant(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    plan->gram = memory_array(planner->all.end, sizeof *plan->gram);
    if (!plan->gram) {
        return false;
    }
    memset(planner->image, 0, plan->projector.grid.floats * sizeof(float));
    fill(planner->values, plan->block, 1);
    for (size_t view = 0; view < plan->blocks && thread_team_proceed(planner->team); view++) {
        sweeper_run(planner->sweeper, &(struct sweep){.source = planner->image,
                                                      .weights = plan->pixel_weights,
                                                      .correction = planner->values,
                                                      .back_view = view,
                                                      .projection = plan->gram + view * plan->block,
                                                      .next_view = view});
    }
    plan->empty_norm = empty_fraction * largest_of(plan->gram, planner->all.end);
    return true;
}

static void gram_of_ray(const struct plan *plan, size_t index, struct ray *ray, struct ray *other,
                        double *dense)
{
    const struct projector *projector = &plan->projector;
    size_t end = size_min(plan_block(plan, index / plan->block).end, index + plan->bandwidth + 1);
    projector->ray(projector, index, ray);
    for (size_t k = 0; k < ray->count; k++) {
        double weight = plan->pixel_weights ? plan->pixel_weights[ray->pixels[k]] : 1;
        dense[ray->pixels[k]] = weight * ray->weights[k];
    }
    for (size_t later = index; later < end; later++) {
        projector->ray(projector, later, other);
        double sum = 0;
        for (size_t k = 0; k < other->count; k++) {
            sum += dense[other->pixels[k]] * other->weights[k];
        }
        plan->exact_gram[index * (plan->bandwidth + 1) + later - index] = sum;
    }
    for (size_t k = 0; k < ray->count; k++) {
        dense[ray->pixels[k]] = 0;
    }
}

static bool plan_exact_gram(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    struct ray ray = {0}, other = {0};
    sweeper_gram(planner->sweeper, plan->pixel_weights, 1, planner->values);
    plan->ordinary_norm = ordinary_size(plan, planner->values, planner->all.end);
    double *dense = memory_array(plan->projector.grid.floats, sizeof *dense);
    plan->exact_gram =
        memory_array(size_product(planner->all.end, plan->bandwidth + 1), sizeof(double));
    bool ok = dense && plan->exact_gram && ray_create(&ray, &plan->projector) &&
              ray_create(&other, &plan->projector);
    for (size_t index = 0; ok && index < planner->all.end && thread_team_proceed(planner->team);
         index++) {
        gram_of_ray(plan, index, &ray, &other, dense);
    }
    ray_destroy(&ray);
    ray_destroy(&other);
    free(dense);
    return ok;
}

/* ‖M A_i T‖² is at most the largest row sum of M² |A_i| T² |A_i|ᵀ. Poisson weights are at most 1,
 * but for noise. */
static void plan_curvature(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    for (size_t block = 0;
         plan->block > 1 && block < plan->blocks && thread_team_proceed(planner->team); block++) {
        struct range rays = plan_block(plan, block);
        float *values = planner->values + rays.begin;
        fill(values, rays.end - rays.begin, 1);
        memset(planner->image, 0, plan->projector.grid.floats * sizeof(float));
        sweeper_backproject(planner->sweeper, rays, ENTRIES_ABSOLUTE, values, plan->pixel_weights,
                            planner->image);
        sweeper_project(planner->sweeper, rays, ENTRIES_ABSOLUTE, planner->image, values);
    }
    const float *sums = plan->block > 1 ? planner->values : plan->gram;
    for (size_t i = 0; i < planner->all.end; i++) {
        plan->curvature =
            fmax(plan->curvature, (double)sums[i] * (plan->ray_weights ? plan->ray_weights[i] : 1));
    }
}

static bool plan_blocks(const struct planner *planner, enum fidelity fidelity, struct fault *fault)
{
    struct plan *plan = planner->plan;
    const struct projector *projector = &plan->projector;
    if (plan->block == 1) {
        plan->rule = BLOCK_RAY;
        return plan_gram(planner, 1);
    }
    if (fidelity == FIDELITY_GRADIENT) {
        plan->rule = BLOCK_GRADIENT;
        return true;
    }
    if (projector->geometry.beam == BEAM_CONE && plan->block == projector->view_rays) {
        plan->rule = BLOCK_MAJORANT;
        return plan_majorant(planner);
    }
    if (projector->view_rays % plan->block == 0) {
        plan->bandwidth = size_min(projector->bandwidth, plan->block - 1);
    } else if (plan->block >= projector->view_rays + projector->bandwidth) {
        plan->bandwidth = plan->block - 1;
    } else if (!projector_measure_bandwidth(projector, plan->block, &plan->bandwidth, fault)) {
        return false;
    }
    /* Without damping, a Gram matrix in float could not tell a small eigenvalue from none. */
    if (projector_sweeps_views(projector) && plan->block == projector->view_rays &&
        fidelity == FIDELITY_L2) {
        plan->rule = BLOCK_VIEW;
        return projector->volume ? plan_stack_gram(planner, fault)
                                 : plan_gram(planner, plan->bandwidth + 1);
    }
    double width = (double)plan->bandwidth;
    if (width <= NARROW_BAND || (double)projector->rays * width * width <= affordable_factoring) {
        plan->rule = BLOCK_BAND;
        return plan_exact_gram(planner);
    }
    plan->rule = BLOCK_ITERATIVE;
    return true;
}

static bool plan_method(const struct planner *planner, const struct settings *settings,
                        struct fault *fault)
{
    struct plan *plan = planner->plan;
    if (!plan_scaling(planner, settings)) {
        return false;
    }
    if (settings->method == METHOD_PDHG) {
        plan->ray_sums = sum_rows(planner, ENTRIES_ABSOLUTE);
        plan->pixel_sums = sum_columns(planner, ENTRIES_ABSOLUTE);
        return plan->ray_sums && plan->pixel_sums && plan_gram(planner, 1);
    }
    if (!plan_blocks(planner, settings->fidelity, fault)) {
        return false;
    }
    if (settings->fidelity == FIDELITY_GRADIENT) {
        plan_curvature(planner);
    }
    return true;
}

struct plan *plan_create(const struct geometry *geometry, const struct settings *settings,
                         const struct kernels *kernels, struct thread_team *team,
                         struct fault *fault)
{
    struct plan *plan = memory_array(1, sizeof *plan);
    if (!plan) {
        fault_set_memory(fault);
        return NULL;
    }
    bool ok = projector_init(&plan->projector, geometry, kernels, fault);
    if (settings->regularizer.dimensions == 3 && geometry->grid_slices > 1) {
        plan->projector.grid.dimensions = 3;
    }
    if (ok && settings->method != METHOD_FBP) {
        size_t rays = plan->projector.rays;
        plan->block = size_min(settings->block, rays);
        plan->blocks = (rays + plan->block - 1) / plan->block;
        struct planner planner = {
            .plan = plan,
            .sweeper = sweeper_create(&plan->projector, team, fault),
            .team = team,
            .all = {0, rays},
            .image = grid_image(&plan->projector.grid),
            .values = memory_array(rays, sizeof(float)),
        };
        ok = (planner.sweeper && planner.image && planner.values &&
              plan_method(&planner, settings, fault)) ||
             FAIL_MEMORY(fault);
        ok = ok && thread_team_check(team, fault);
        sweeper_destroy(planner.sweeper);
        free(planner.image);
        free(planner.values);
    }
    if (!ok) {
        plan_destroy(plan);
        return NULL;
    }
    return plan;
}

void plan_destroy(struct plan *plan)
{
    if (!plan) {
        return;
    }
    free(plan->gram);
    free(plan->exact_gram);
    free(plan->ray_weights);
    free(plan->pixel_weights);
    free(plan->ray_sums);
    free(plan->pixel_sums);
    free(plan);
}
