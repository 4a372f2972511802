/* Plain products with A: by line methods for whole views, else ray by ray. */
#include "solver/operator/sweeper.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"

/* Pixels × views for each member between two visits to the team's gate: some milliseconds. */
enum { BATCH_WORK = 1 << 24, BATCH_RAYS = 1024 };

struct product {
    struct sweeper *sweeper;
    struct range views;
    const float *in, *weights;
    float *out;
    size_t first_view; /* the one at the start of the rays' values */
    size_t bands;
};

static void run_in_batches(struct product *product, struct range views,
                           void (*task)(void *context, size_t member))
{
    struct thread_team *team = product->sweeper->team;
    size_t batch =
        thread_team_size(team) * size_max(1, BATCH_WORK / product->sweeper->projector->grid.floats);
    product->first_view = views.begin;
    for (size_t view = views.begin; view < views.end && thread_team_proceed(team); view += batch) {
        product->views = (struct range){view, size_min(view + batch, views.end)};
        thread_team_run(team, task, product);
    }
}

static void project_lines(const struct product *product, size_t member, size_t view,
                          struct range lines, float *values)
{
    const struct projector *projector = product->sweeper->projector;
    void *scratch = product->sweeper->hands[member].scratch;
    struct range span = {0, projector->grid.stride};
    projector->lines->begin_project(projector, scratch, view, lines);
    for (size_t line = lines.begin; line < lines.end; line++) {
        projector->lines->project(projector, scratch, line, span, product->in + line * span.end);
    }
    projector->lines->end_project(projector, scratch, values);
}

static void project_by_views(void *context, size_t member)
{
    const struct product *product = context;
    const struct projector *projector = product->sweeper->projector;
    for (size_t view = product->views.begin + member; view < product->views.end;
         view += thread_team_size(product->sweeper->team)) {
        project_lines(product, member, view, (struct range){0, projector->grid.lines},
                      product->out + (view - product->first_view) * projector->view_rays);
    }
}

static void project_by_lines(void *context, size_t member)
{
    const struct product *product = context;
    const struct sweeper *sweeper = product->sweeper;
    struct range parts = range_part(sweeper->parts, member, thread_team_size(sweeper->team));
    for (size_t part = parts.begin; part < parts.end; part++) {
        project_lines(product, member, product->views.begin,
                      range_part(sweeper->projector->grid.lines, part, sweeper->parts),
                      sweeper_partial(sweeper, part, product->out));
    }
}

static void backproject_by_lines(void *context, size_t member)
{
    const struct product *product = context;
    const struct projector *projector = product->sweeper->projector;
    const struct grid *grid = &projector->grid;
    void *scratch = product->sweeper->hands[member].scratch;
    struct range lines = range_part(grid->lines, member, thread_team_size(product->sweeper->team));
    for (size_t view = product->views.begin; view < product->views.end; view++) {
        projector->lines->begin_back(projector, scratch, view, lines,
                                     product->in +
                                         (view - product->first_view) * projector->view_rays);
        for (size_t line = lines.begin; line < lines.end; line++) {
            float *pixels = product->out + line * grid->stride;
            const float *weights = product->weights ? product->weights + line * grid->stride : NULL;
            projector->lines->back(projector, scratch, line, (struct range){0, grid->stride},
                                   pixels, weights, pixels);
        }
    }
    for (size_t line = lines.begin; line < lines.end; line++) {
        memset(product->out + line * grid->stride + grid->size, 0,
               (grid->stride - grid->size) * sizeof(float));
    }
}

/* Whether sweeps can do the product; if so, over which views. */
static bool whole_views(const struct projector *projector, struct range rays, enum entries entries,
                        struct range *views)
{
    *views = (struct range){rays.begin / projector->view_rays, rays.end / projector->view_rays};
    return (projector->volume || (projector->lines && entries != ENTRIES_SQUARED)) &&
           rays.begin % projector->view_rays == 0 && rays.end % projector->view_rays == 0;
}

/* The leader's copy of a ray; NULL if the team is interrupted. */
static const struct ray *fetch_ray(struct sweeper *sweeper, size_t index, enum entries entries)
{
    if (index % BATCH_RAYS == 0 && !thread_team_proceed(sweeper->team)) {
        return NULL;
    }
    struct ray *ray = &sweeper->hands[0].ray;
    sweeper->projector->ray(sweeper->projector, index, ray);
    for (size_t k = 0; entries != ENTRIES_PLAIN && k < ray->count; k++) {
        float weight = ray->weights[k];
        ray->weights[k] = entries == ENTRIES_SQUARED ? weight * weight : fabsf(weight);
    }
    return ray;
}

void sweeper_project(struct sweeper *sweeper, struct range rays, enum entries entries,
                     const float *image, float *values)
{
    struct product product = {.sweeper = sweeper, .in = image, .out = values};
    struct range views;
    if (!whole_views(sweeper->projector, rays, entries, &views)) {
        const struct ray *ray;
        for (size_t i = rays.begin; i < rays.end && (ray = fetch_ray(sweeper, i, entries)); i++) {
            values[i - rays.begin] = (float)ray_dot(ray, image);
        }
    } else if (sweeper->volume) {
        volume_project(sweeper->volume, views, entries, image, values);
    } else if (views.end - views.begin == 1) {
        run_in_batches(&product, views, project_by_lines);
        sweeper_gather(sweeper, values);
    } else {
        run_in_batches(&product, views, project_by_views);
    }
}

void sweeper_backproject(struct sweeper *sweeper, struct range rays, enum entries entries,
                         const float *values, const float *weights, float *image)
{
    struct range views;
    if (whole_views(sweeper->projector, rays, entries, &views)) {
        if (sweeper->volume) {
            volume_backproject(sweeper->volume, views, entries, values, weights, image);
            return;
        }
        struct product product = {
            .sweeper = sweeper, .in = values, .weights = weights, .out = image};
        run_in_batches(&product, views, backproject_by_lines);
        return;
    }
    const struct ray *ray;
    for (size_t i = rays.begin; i < rays.end && (ray = fetch_ray(sweeper, i, entries)); i++) {
        float value = values[i - rays.begin];
        for (size_t k = 0; k < ray->count; k++) {
            uint32_t pixel = ray->pixels[k];
            image[pixel] += value * ray->weights[k] * (weights ? weights[pixel] : 1);
        }
    }
}

static void gram_by_views(void *context, size_t member)
{
    const struct product *product = context;
    const struct sweeper *sweeper = product->sweeper;
    const struct projector *projector = sweeper->projector;
    for (size_t view = product->views.begin + member; view < product->views.end;
         view += thread_team_size(sweeper->team)) {
        for (size_t band = 0; band < product->bands; band++) {
            projector->lines->gram(projector, sweeper->hands[member].scratch, view, band,
                                   product->weights ? product->weights : sweeper->ones,
                                   product->weights ? projector->grid.stride : 0,
                                   product->out +
                                       (view * product->bands + band) * projector->view_rays);
        }
    }
}

void sweeper_gram(struct sweeper *sweeper, const float *weights, size_t bands, float *gram)
{
    const struct projector *projector = sweeper->projector;
    if (sweeper->volume) {
        struct range all = {0, projector->geometry.views};
        volume_project(sweeper->volume, all, ENTRIES_SQUARED, weights, gram);
        return;
    }
    if (projector->lines) {
        struct product product = {
            .sweeper = sweeper, .weights = weights, .out = gram, .bands = bands};
        run_in_batches(&product, (struct range){0, projector->geometry.views}, gram_by_views);
        return;
    }
    const struct ray *ray;
    for (size_t i = 0; i < projector->rays && (ray = fetch_ray(sweeper, i, ENTRIES_PLAIN)); i++) {
        gram[i] = (float)ray_norm(ray, weights);
    }
}
