#include "solver/method/blocks.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/operator/beams.h"

/* A band is factored if it is narrow, or if all blocks together take few operations. */
enum { NARROW_BAND = 16 };
static const double affordable_factoring = 2e9;
static const double same_angle = 1e-6; /* radians: a float32 angle is rounded by half of this */

static struct range block_rays(const struct plan *plan, size_t block)
{
    return (struct range){block * plan->block,
                          size_min((block + 1) * plan->block, plan->projector.rays)};
}

/* All rows of a stack have the Gram matrix of the first. */
static void plan_view_gram(const struct planner *planner)
{
    struct geometry geometry = planner->plan->projector.geometry;
    geometry.rows = geometry.grid_slices = 1;
    struct projector projector = projector_make(&geometry, planner->plan->projector.kernels);
    struct arena scratch = arena_scratch(planner->arena);
    struct planner one_row = *planner;
    if (planner->plan->projector.volume) {
        one_row.applier = applier_create(&projector, planner->team, &scratch);
        one_row.all.end = projector.rays;
    }
    planner->plan->bandwidth = size_min(projector.bandwidth, geometry.columns - 1);
    plan_gram(&one_row, planner->plan->bandwidth + 1);
    arena_release(&scratch);
}

/* A symmetric matrix without negative entries is at most the diagonal matrix of its row sums.
 *
 * A quarter turn takes the grid to itself, so views that far apart have the same sums, unless T²
 * tells them apart. Only damping makes it safe to share them: rounding may give a ray that grazes
 * the grid a very different sum in each. */
static void plan_majorant(const struct planner *planner, bool damped)
{
    struct plan *plan = planner->plan;
    plan->gram = arena_array(planner->arena, planner->all.end, sizeof *plan->gram);
    struct arena scratch = arena_scratch(planner->arena);
    size_t *sorted = arena_array(&scratch, plan->blocks, sizeof *sorted);
    if (arena_ready(&scratch)) {
        const double *angles = plan->projector.geometry.angles;
        angles_sort(angles, plan->blocks, M_PI / 2, sorted);
        floats_fill(planner->values, plan->block, 1);
        size_t known = sorted[0];
        bool shared =
            damped && !plan->pixel_weights && !beam_kind(plan->projector.geometry.beam)->posed;
        for (size_t k = 0;
             k < plan->blocks && thread_team_advance(planner->team, 1 / (double)plan->blocks);
             k++) {
            float *sums = plan->gram + sorted[k] * plan->block;
            if (k > 0 && shared &&
                fabs(remainder(angles[sorted[k]] - angles[known], M_PI / 2)) < same_angle) {
                memcpy(sums, plan->gram + known * plan->block, plan->block * sizeof *sums);
            } else {
                known = sorted[k];
                applier_round_trip(planner->applier, known, planner->values, plan->pixel_weights,
                                   sums);
                double largest = plan_ordinary_size(plan, sums, plan->block);
                plan->empty_norm = fmax(plan->empty_norm, PLAN_EMPTY_FRACTION * largest);
            }
        }
    }
    arena_release(&scratch);
}

static void gram_of_ray(const struct plan *plan, size_t index, struct ray *ray, struct ray *other,
                        double *dense)
{
    const struct projector *projector = &plan->projector;
    size_t end = size_min(block_rays(plan, index / plan->block).end, index + plan->bandwidth + 1);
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

static void plan_exact_gram(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    struct arena scratch = arena_scratch(planner->arena);
    struct ray ray = ray_create(&plan->projector, &scratch);
    struct ray other = ray_create(&plan->projector, &scratch);
    double *dense = arena_array(&scratch, plan->projector.grid.floats, sizeof *dense);
    size_t rays = planner->all.end;
    plan->exact_gram =
        arena_array(planner->arena, size_product(rays, plan->bandwidth + 1), sizeof(double));
    if (arena_ready(&scratch)) {
        applier_gram(planner->applier, plan->pixel_weights, 1, planner->values);
        plan->ordinary_norm = plan_ordinary_size(plan, planner->values, rays);
        for (size_t index = 0; index < rays && thread_team_proceed(planner->team); index++) {
            gram_of_ray(plan, index, &ray, &other, dense);
        }
    }
    arena_release(&scratch);
}

/* ‖M A_i T‖² is at most the largest row sum of M² |A_i| T² |A_i|ᵀ. Poisson weights are at most 1,
 * but for noise. */
static void plan_curvature(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    for (size_t block = 0;
         plan->block > 1 && block < plan->blocks && thread_team_proceed(planner->team); block++) {
        struct range rays = block_rays(plan, block);
        float *values = planner->values + rays.begin;
        floats_fill(values, rays.end - rays.begin, 1);
        memset(planner->image, 0, plan->projector.grid.floats * sizeof(float));
        applier_backproject(planner->applier, rays, ENTRIES_ABSOLUTE, values, plan->pixel_weights,
                            planner->image);
        applier_project(planner->applier, rays, ENTRIES_ABSOLUTE, planner->image, values);
    }
    const float *sums = plan->block > 1 ? planner->values : plan->gram;
    for (size_t i = 0; i < planner->all.end; i++) {
        plan->curvature =
            fmax(plan->curvature, (double)sums[i] * (plan->ray_weights ? plan->ray_weights[i] : 1));
    }
}

/* For blocks that no faster rule covers: an exact band matrix, or conjugate gradients. */
static void plan_other_blocks(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    const struct projector *projector = &plan->projector;
    size_t widest =
        size_max(NARROW_BAND, (size_t)sqrt(affordable_factoring / (double)projector->rays));
    size_t in_view = size_min(projector->bandwidth, plan->block - 1);
    bool traced = !beam_kind(projector->geometry.beam)->modelled;
    if (projector->view_rays % plan->block == 0) {
        plan->bandwidth = in_view;
    } else if (plan->block >= projector->view_rays + projector->bandwidth) {
        plan->bandwidth = plan->block - 1;
    } else {
        plan->bandwidth = projector_measure_bandwidth(projector, plan->block, planner->arena);
        traced = traced || in_view <= widest;
    }
    plan->rule = plan->bandwidth <= widest ? BLOCK_BAND : BLOCK_ITERATIVE;
    if (plan->rule == BLOCK_BAND) {
        plan_exact_gram(planner);
    } else if (planner->arena->counting && traced) {
        /* Counting traces no rays, so the true band may be narrower, and be factored after all. */
        arena_array(planner->arena, size_product(projector->rays, widest + 1), sizeof(double));
    }
}

void blocks_plan(const struct planner *planner, const struct settings *settings)
{
    struct plan *plan = planner->plan;
    enum view_gram gram = plan->block == plan->projector.view_rays
                              ? beam_kind(plan->projector.geometry.beam)->gram
                              : GRAM_BY_RAYS;
    if (plan->block == 1) {
        plan->rule = BLOCK_RAY;
        plan_gram(planner, 1);
    } else if (settings->fidelity == FIDELITY_GRADIENT) {
        plan->rule = BLOCK_GRADIENT;
    } else if (gram == GRAM_BOUND) {
        plan->rule = BLOCK_MAJORANT;
        plan_majorant(planner, settings->fidelity == FIDELITY_L2);
    } else if (gram == GRAM_BAND && settings->fidelity == FIDELITY_L2) {
        /* Only with damping: in float, a small eigenvalue could not be told from none. */
        plan->rule = BLOCK_VIEW;
        plan_view_gram(planner);
    } else {
        plan_other_blocks(planner);
    }
    if (settings->fidelity == FIDELITY_GRADIENT && arena_ready(planner->arena)) {
        plan_curvature(planner);
    }
}
