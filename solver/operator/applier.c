/* Whole views go to the projector's traversal, and anything else is done ray by ray. */
#include "solver/operator/applier.h"

#include <math.h>

enum { BATCH_RAYS = 1024 }; /* between two checks for an interruption */

struct applier {
    const struct projector *projector;
    struct thread_team *team;
    void *state; /* the traversal's */
    struct ray ray;
    struct update queued; /* none if its target is NULL */
};

struct applier *applier_create(const struct projector *projector, struct thread_team *team,
                               struct arena *arena)
{
    struct applier *applier = arena_record(arena, 1, sizeof *applier);
    if (applier) {
        *applier = (struct applier){.projector = projector,
                                    .team = team,
                                    .state = projector->traversal->create(projector, team, arena),
                                    .ray = ray_create(projector, arena)};
    }
    return arena->failed ? NULL : applier;
}

static void run_queued(struct applier *applier)
{
    if (applier->queued.target) {
        applier->projector->traversal->update(applier->state, &applier->queued);
        applier->queued.target = NULL;
    }
}

void applier_finish(struct applier *applier)
{
    run_queued(applier);
    if (applier->projector->traversal->settle) {
        applier->projector->traversal->settle(applier->state);
    }
}

void applier_queue(struct applier *applier, const struct update *update)
{
    run_queued(applier);
    applier->queued = *update;
}

/* The views that the rays make up, if the traversal can do the product; else none. */
static struct range whole_views(const struct projector *projector, struct range rays,
                                enum entries entries)
{
    size_t count = projector->view_rays;
    bool whole = projector_takes_views(projector) && rays.begin % count == 0 &&
                 rays.end % count == 0 &&
                 (entries != ENTRIES_SQUARED || projector->traversal->squares);
    return whole ? (struct range){rays.begin / count, rays.end / count} : (struct range){0, 0};
}

/* One row of A, |A| or A∘A; NULL if the team is interrupted. */
static const struct ray *fetch_ray(struct applier *applier, size_t index, enum entries entries)
{
    if (index % BATCH_RAYS == 0 && !thread_team_proceed(applier->team)) {
        return NULL;
    }
    struct ray *ray = &applier->ray;
    applier->projector->ray(applier->projector, index, ray);
    for (size_t k = 0; entries != ENTRIES_PLAIN && k < ray->count; k++) {
        float weight = ray->weights[k];
        ray->weights[k] = entries == ENTRIES_SQUARED ? weight * weight : fabsf(weight);
    }
    return ray;
}

void applier_project(struct applier *applier, struct range rays, enum entries entries,
                     const float *image, float *values)
{
    struct range views = whole_views(applier->projector, rays, entries);
    if (applier->queued.target == image && views.end == views.begin + 1 &&
        entries == ENTRIES_PLAIN) {
        applier->queued.projection = values;
        applier->queued.next_view = views.begin;
        run_queued(applier);
        return;
    }
    applier_finish(applier);
    if (views.begin < views.end) {
        applier->projector->traversal->project(applier->state, views, entries, image, values);
        return;
    }
    const struct ray *ray;
    for (size_t i = rays.begin; i < rays.end && (ray = fetch_ray(applier, i, entries)); i++) {
        values[i - rays.begin] = (float)ray_dot(ray, image);
    }
}

void applier_backproject(struct applier *applier, struct range rays, enum entries entries,
                         const float *values, const float *weights, float *image)
{
    struct range views = whole_views(applier->projector, rays, entries);
    applier_finish(applier);
    if (views.begin < views.end) {
        applier->projector->traversal->backproject(applier->state, views, entries, values, weights,
                                                   image);
        return;
    }
    const struct ray *ray;
    for (size_t i = rays.begin; i < rays.end && (ray = fetch_ray(applier, i, entries)); i++) {
        float value = values[i - rays.begin];
        for (size_t k = 0; k < ray->count; k++) {
            uint32_t pixel = ray->pixels[k];
            image[pixel] += value * ray->weights[k] * (weights ? weights[pixel] : 1);
        }
    }
}

void applier_round_trip(struct applier *applier, size_t view, const float *values,
                        const float *weights, float *out)
{
    applier_finish(applier);
    struct update update = {.weights = weights,
                            .correction = values,
                            .back_view = view,
                            .projection = out,
                            .next_view = view};
    applier->projector->traversal->update(applier->state, &update);
}

void applier_gram(struct applier *applier, const float *weights, size_t bands, float *gram)
{
    const struct projector *projector = applier->projector;
    applier_finish(applier);
    if (projector_takes_views(projector)) {
        projector->traversal->gram(applier->state, weights, bands, gram);
        return;
    }
    const struct ray *ray;
    for (size_t i = 0; i < projector->rays && (ray = fetch_ray(applier, i, ENTRIES_PLAIN)); i++) {
        gram[i] = (float)ray_norm(ray, weights);
    }
}
