/* The portable kernels against the rays, for every beam that has kernels. It needs no library, so
 * that it can be built for another processor. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/lattice.h"

enum { VIEWS = 7 };

static const struct scene {
    const char *name;
    enum beam beam;
    size_t size, slices;
    double grid_pixel, distance; /* the source's, in grids */
} scenes[] = {
    {"parallel", BEAM_PARALLEL, 53, 1, 1, 0},
    {"parallel, fine", BEAM_PARALLEL, 48, 1, 0.4, 0},
    {"parallel, coarse", BEAM_PARALLEL, 21, 1, 2.7, 0},
    {"fan", BEAM_FAN, 53, 1, 1, 2},
    {"fan, fine", BEAM_FAN, 48, 1, 0.4, 2},
    {"fan, coarse", BEAM_FAN, 21, 1, 2.7, 2},
    {"fan, wide", BEAM_FAN, 37, 1, 1, 0.8},
    {"stack", BEAM_PARALLEL, 21, 6, 1, 0},
    {"cone", BEAM_CONE, 21, 11, 1, 2},
    {"cone, fine", BEAM_CONE, 24, 17, 0.4, 2},
    {"cone, coarse", BEAM_CONE, 13, 6, 2.7, 2},
};

static struct arena arena;
static struct random numbers;
static int failures;

static void *required(void *object)
{
    if (!object) {
        fprintf(stderr, "Out of memory or threads.\n");
        exit(EXIT_FAILURE);
    }
    return object;
}

/* What lattice.c takes from dense.c, which needs Check. */
void *lasting_array(size_t count, size_t size)
{
    return required(arena_array(&arena, count, size));
}

double *lasting_doubles(size_t count)
{
    return lasting_array(count, sizeof(double));
}

static float *noise(size_t count)
{
    float *values = lasting_array(count, sizeof *values);
    for (size_t i = 0; i < count; i++) {
        values[i] = (float)random_normal(&numbers);
    }
    return values;
}

static float *image_of(const struct grid *grid, const float *plain)
{
    float *image = required(grid_image(grid, &arena));
    if (plain) {
        grid_import(grid, plain, grid->size, 1, image);
    }
    return image;
}

/* The line model's edges are steep near the axes, and magnify the rounding of a float. */
static void compare(const struct projector *projector, const char *what, const float *found,
                    const float *expected, size_t count)
{
    double error = sqrt(floats_squared_distance(found, expected, count) /
                        floats_dot(expected, expected, count));
    bool good = error < (projector->geometry.model == MODEL_LINE ? 5e-4 : 2e-5);
    printf("  %s %.0e%s", what, error, good ? "" : " FAILED");
    failures += !good;
}

/* values = A image, and back += Aᵀ weights, for the given rays. */
static float *by_rays(const struct projector *projector, struct range rays, const float *image,
                      const float *weights, float *back)
{
    float *values = lasting_array(rays.end - rays.begin, sizeof *values);
    struct ray ray = ray_create(projector, &arena);
    required(arena_ready(&arena) ? &ray : NULL);
    for (size_t i = 0; i < rays.end - rays.begin; i++) {
        projector->ray(projector, rays.begin + i, &ray);
        values[i] = (float)ray_dot(&ray, image);
        for (size_t k = 0; back && k < ray.count; k++) {
            back[ray.pixels[k]] += ray.weights[k] * weights[i];
        }
    }
    return values;
}

static void check_products(const struct projector *projector, struct applier *applier,
                           const float *plain)
{
    const struct grid *grid = &projector->grid;
    struct range all = {0, projector->rays};
    float *image = image_of(grid, plain), *values = noise(all.end), *projected = noise(all.end);
    float *back = image_of(grid, NULL), *expected = image_of(grid, NULL);
    applier_project(applier, all, ENTRIES_PLAIN, image, projected);
    applier_backproject(applier, all, ENTRIES_PLAIN, values, NULL, back);
    compare(projector, "forward", projected, by_rays(projector, all, image, values, expected),
            all.end);
    compare(projector, "back", back, expected, grid->floats);
}

/* Back-projects the second view, steps with TV, and projects the third. */
static void check_update(const struct projector *projector, struct applier *applier,
                         const float *plain)
{
    const struct grid *grid = &projector->grid;
    size_t rays = projector->view_rays, pixels = grid->lines * grid->size;
    float *x = image_of(grid, plain), *moved = image_of(grid, plain), *next = noise(pixels);
    struct update update = {
        .input = x,
        .anchor = x,
        .target = x,
        .correction = noise(rays),
        .back_view = 1,
        .step = {REGULARIZER_TV, SMOOTHING_MAX, 0.03F, 0.1F, 1.5F, -1, 2},
    };
    by_rays(projector, (struct range){rays, 2 * rays}, x, update.correction, moved);
    grid_export(grid, moved, grid->size, 1, next);
    double *w = lasting_doubles(pixels), *gradient = lasting_doubles(pixels);
    for (size_t i = 0; i < pixels; i++) {
        w[i] = next[i];
    }
    lattice_gradient(&(struct regularizer_settings){.kind = REGULARIZER_TV, .smoothing = 0.1},
                     (struct lattice){grid->size, grid->slices, grid->dimensions}, w, gradient);
    for (size_t i = 0; i < pixels; i++) {
        next[i] = (float)fmin(2, fmax(-1, 1.5 * (w[i] - 0.03 * gradient[i]) - 0.5 * plain[i]));
    }
    struct range third = {2 * rays, 3 * rays};
    float *projected = noise(rays), *expected = image_of(grid, next);
    applier_queue(applier, &update);
    applier_project(applier, third, ENTRIES_PLAIN, x, projected);
    compare(projector, "update", x, expected, grid->floats);
    compare(projector, "next", projected, by_rays(projector, third, expected, NULL, NULL), rays);
}

static void check_scene(const struct scene *scene, enum model model, struct thread_team *team)
{
    static const double angles[VIEWS] = {0, 0.7, 1.9, M_PI / 2, 2.4, 3.6, 5.4};
    double width = (double)scene->size * scene->grid_pixel;
    size_t rows = scene->slices + (scene->beam == BEAM_CONE ? 3 : 0);
    struct geometry geometry = {
        .beam = scene->beam,
        .model = model,
        .views = VIEWS,
        .columns = (size_t)(1.3 * width),
        .rows = rows,
        .angles = angles,
        .center = 0.61 * width,
        .center_row = 0.47 * (double)rows,
        .detector_pixel = scene->distance > 0 ? 2 : 1,
        .source_to_axis = scene->distance * width,
        .source_to_detector = 2 * scene->distance * width,
        .grid_size = scene->size,
        .grid_slices = scene->slices,
        .grid_pixel = scene->grid_pixel,
    };
    struct projector projector = projector_make(&geometry, kernels_at(KERNELS_GENERIC));
    struct applier *applier = required(applier_create(&projector, team, &arena));
    const float *plain = noise(projector.grid.lines * scene->size);
    printf("%-17s %-7s", scene->name, model == MODEL_LINE ? "line" : "linear");
    check_products(&projector, applier, plain);
    check_update(&projector, applier, plain);
    printf("\n");
    arena_release(&arena);
}

static void halve(void *context, size_t member)
{
    volatile float least = FLT_MIN;
    ((float *)context)[member] = least / 2;
}

static void check_denormals(struct thread_team *team)
{
    float halves[3] = {1, 1, 0};
    thread_team_run(team, halve, halves);
    halve(halves, 2);
    bool good = halves[0] == 0 && halves[1] == 0 && halves[2] > 0;
    printf("Denormal numbers are flushed in a team's work alone: %s\n", good ? "yes" : "FAILED");
    failures += !good;
}

int main(void)
{
    struct fault fault;
    struct thread_team *team = required(thread_team_create(2, &fault));
    for (size_t i = 0; i < COUNT_OF(scenes); i++) {
        check_scene(&scenes[i], MODEL_LINEAR, team);
        check_scene(&scenes[i], MODEL_LINE, team);
    }
    check_denormals(team);
    thread_team_destroy(team);
    return failures > 0;
}
