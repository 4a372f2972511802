#include "tests/support/beam_rig.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/operator/beams.h"
#include "solver/phantom/ellipsoids.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

enum { MOST_VIEWS = 720 };

static const struct ellipsoid object[] = {
    {1, 0.7, 0.55, 0.1, -0.08, 25, 0.6, 0.05},
    {-0.5, 0.25, 0.15, 0.3, 0.05, -30, 0.25, 0.15},
    {0.8, 0.12, 0.2, -0.2, -0.25, 0, 0.2, -0.1},
};

static void *zeros(size_t count, size_t size)
{
    void *memory = memory_array(count, size);
    ck_assert_ptr_nonnull(memory);
    return memory;
}

void beam_turn(struct geometry *geometry, double first_degrees, double degrees)
{
    static double angles[MOST_VIEWS];
    ck_assert_uint_le(geometry->views, MOST_VIEWS);
    for (size_t i = 0; i < geometry->views; i++) {
        angles[i] = (first_degrees + degrees * (double)i / (double)geometry->views) * M_PI / 180;
    }
    geometry->angles = angles;
}

struct geometry beam_geometry(enum beam beam, size_t size, size_t slices, size_t views)
{
    struct geometry geometry = {
        .beam = beam,
        .views = views,
        .columns = size + size / 8,
        .rows = beam == BEAM_CONE ? slices + 3 : slices,
        .detector_pixel = beam == BEAM_PARALLEL ? 1 : 2.5,
        .source_to_axis = 1.5 * (double)size,
        .source_to_detector = 3.75 * (double)size,
        .grid_size = size,
        .grid_slices = slices,
        .grid_pixel = 1,
    };
    geometry.center = (double)geometry.columns / 2 + 0.3;
    geometry.center_row = (double)geometry.rows / 2 - 1.2;
    beam_turn(&geometry, 0, 360);
    return geometry;
}

/* In a stack each slice is a section of the ellipsoid, and so an ellipse of its own. */
static struct ellipsoid part_of(const struct geometry *geometry, size_t index, size_t slice)
{
    struct ellipsoid e = object[index];
    double radius = (double)geometry->grid_size * geometry->grid_pixel / 2;
    double slices = (double)geometry->grid_slices, height = slices * geometry->grid_pixel / 2;
    if (beam_kind(geometry->beam)->rows_independent) {
        double rest = 1 - pow(((2 * (double)slice + 1) / slices - 1 - e.z) / e.c, 2);
        e = (struct ellipsoid){rest > 0 ? e.value : 0,
                               e.a * sqrt(fmax(rest, 1e-6)),
                               e.b * sqrt(fmax(rest, 1e-6)),
                               e.x,
                               e.y,
                               e.degrees,
                               INFINITY,
                               0};
    }
    return (struct ellipsoid){e.value,      e.a * radius, e.b * radius, e.x * radius,
                              e.y * radius, e.degrees,    e.c * height, e.z * height};
}

float *beam_truth(const struct geometry *geometry)
{
    size_t pixels = geometry->grid_size * geometry->grid_size;
    double *sums = zeros(pixels, sizeof *sums);
    float *truth = zeros(pixels * geometry->grid_slices, sizeof *truth);
    for (size_t slice = 0; slice < geometry->grid_slices; slice++) {
        for (size_t k = 0; k < COUNT_OF(object); k++) {
            struct ellipsoid part = part_of(geometry, k, slice);
            ellipsoid_draw(&part, geometry, slice, 4, sums);
        }
        for (size_t i = 0; i < pixels; i++) {
            truth[slice * pixels + i] = (float)sums[i];
            sums[i] = 0;
        }
    }
    free(sums);
    return truth;
}

float *beam_data(const struct geometry *geometry, double noise)
{
    size_t columns = geometry->columns, count = geometry->views * geometry->rows * columns;
    float *data = zeros(count, sizeof *data);
    for (size_t row = 0; row < geometry->rows; row++) {
        float *sinogram = zeros(geometry->views * columns, sizeof *sinogram);
        for (size_t k = 0; k < COUNT_OF(object); k++) {
            struct ellipsoid part = part_of(geometry, k, row);
            ellipsoid_integrate(&part, geometry, row, sinogram);
        }
        for (size_t view = 0; view < geometry->views; view++) {
            memcpy(data + (view * geometry->rows + row) * columns, sinogram + view * columns,
                   columns * sizeof *data);
        }
        free(sinogram);
    }
    struct random random = {7};
    double deviation = noise * sqrt(floats_dot(data, data, count) / (double)count);
    for (size_t i = 0; noise > 0 && i < count; i++) {
        data[i] += (float)(deviation * random_normal(&random));
    }
    return data;
}

struct bench {
    struct projector projector;
    struct thread_team *team;
    struct applier *applier;
    struct range all;
    float *image, *values;
};

static void bench_open(struct bench *bench, const struct geometry *geometry,
                       const struct kernels *kernels)
{
    struct fault fault;
    ASSERT_OK(projector_init(&bench->projector, geometry, kernels, &fault), fault);
    ASSERT_OK((bench->team = thread_team_create(1, &fault)), fault);
    ASSERT_OK((bench->applier = applier_create(&bench->projector, bench->team, lasting_arena())),
              fault);
    bench->all = (struct range){0, bench->projector.rays};
    bench->image = zeros(bench->projector.grid.floats + GRID_ALIGNMENT, sizeof(float));
    bench->values = zeros(bench->all.end, sizeof(float));
}

static void bench_close(struct bench *bench)
{
    thread_team_destroy(bench->team);
    free(bench->image);
    free(bench->values);
}

float *beam_project(const struct geometry *geometry, const float *image)
{
    struct bench bench;
    bench_open(&bench, geometry, kernels_best());
    float *values = zeros(bench.all.end, sizeof *values);
    grid_import(&bench.projector.grid, image, geometry->grid_size, (float)geometry->grid_pixel,
                bench.image);
    applier_project(bench.applier, bench.all, ENTRIES_PLAIN, bench.image, values);
    bench_close(&bench);
    return values;
}

struct settings beam_settings(const struct geometry *geometry, size_t cycles)
{
    return (struct settings){
        .block = geometry->rows * geometry->columns,
        .order = ORDER_GOLDEN,
        .relaxation = 1.5,
        .step_initial = 4 / (double)geometry->grid_size,
        .step_decay = 1,
        .regularizer = {.smoothing = 1e-3, .dimensions = 2, .steps = 1},
        .upper = INFINITY,
        .stop = {.cycles = cycles},
    };
}

float *beam_solve(const struct geometry *geometry, const struct settings *settings,
                  const float *data, size_t threads, struct measures *measures)
{
    struct fault fault;
    struct thread_team *team = thread_team_create(threads, &fault);
    struct plan *plan = team ? plan_create(geometry, settings, kernels_best(), team, &fault) : NULL;
    struct solver *solver = plan ? solver_create(plan, settings, team, &fault) : NULL;
    ASSERT_OK(solver, fault);
    struct outcome outcome;
    solver_start(solver, settings, &(struct problem){.data = data});
    ASSERT_OK(solver_run(solver, NULL, &outcome, &fault), fault);
    size_t size = geometry->grid_size;
    float *image = zeros(size * size * geometry->grid_slices, sizeof *image);
    solver_export(solver, size, (float)(1 / geometry->grid_pixel), image);
    if (measures) {
        *measures = outcome.measures;
    }
    solver_destroy(solver);
    plan_destroy(plan);
    thread_team_destroy(team);
    return image;
}

double beam_error(const float *a, const float *b, size_t count)
{
    return sqrt(floats_squared_distance(a, b, count) / floats_dot(b, b, count));
}

/* Check records every assertion that passes, which is slow; so this one counts. */
static void check_sets(const struct projector *projector, struct ray *ray)
{
    const struct geometry *geometry = &projector->geometry;
    size_t *met = zeros(projector->grid.floats, sizeof *met), stamp = 0, shared = 0;
    for (size_t view = 0; view < geometry->views; view++) {
        for (size_t k = 0; k < projector->column_sets * projector->row_sets; k++) {
            struct ray_set set = projector_set(projector, k);
            stamp++;
            for (size_t i = 0; i < projector->view_rays; i++) {
                if (i / geometry->columns % set.row_step != set.row ||
                    i % geometry->columns % set.column_step != set.column) {
                    continue;
                }
                projector->ray(projector, view * projector->view_rays + i, ray);
                for (size_t j = 0; j < ray->count; j++) {
                    shared += met[ray->pixels[j]] == stamp;
                    met[ray->pixels[j]] = stamp;
                }
            }
        }
    }
    ck_assert_uint_eq(shared, 0);
    free(met);
}

static void check_products(struct bench *bench, struct ray *ray, enum entries entries)
{
    const struct projector *projector = &bench->projector;
    size_t floats = projector->grid.floats, rays = projector->rays;
    float *projected = zeros(rays, sizeof(float)), *by_rays = zeros(rays, sizeof(float));
    float *back = zeros(floats + GRID_ALIGNMENT, sizeof(float));
    float *back_by_rays = zeros(floats, sizeof(float));
    applier_project(bench->applier, bench->all, entries, bench->image, projected);
    applier_backproject(bench->applier, bench->all, entries, bench->values, NULL, back);
    for (size_t i = 0; i < rays; i++) {
        projector->ray(projector, i, ray);
        for (size_t k = 0; k < ray->count; k++) {
            ray->weights[k] *= entries == ENTRIES_SQUARED ? ray->weights[k] : 1;
            back_by_rays[ray->pixels[k]] += ray->weights[k] * bench->values[i];
        }
        by_rays[i] = (float)ray_dot(ray, bench->image);
    }
    /* The line model's edges are steep near the axes, and magnify the rounding of a float. */
    double tolerance = projector->geometry.model == MODEL_LINE ? 5e-4 : 2e-5;
    ck_assert_double_lt(beam_error(projected, by_rays, rays), tolerance);
    ck_assert_double_lt(beam_error(back, back_by_rays, floats), tolerance);
    double scale = sqrt(floats_dot(projected, projected, rays) * (double)rays);
    ck_assert_double_eq_tol(floats_dot(projected, bench->values, rays),
                            floats_dot(back, bench->image, floats), 1e-7 * scale);

    applier_gram(bench->applier, NULL, 1, projected);
    for (size_t i = 0; i < rays; i++) {
        projector->ray(projector, i, ray);
        by_rays[i] = (float)ray_norm(ray, NULL);
    }
    ck_assert_double_lt(beam_error(projected, by_rays, rays), tolerance);
    free(projected);
    free(by_rays);
    free(back);
    free(back_by_rays);
}

void beam_check_projector(const struct geometry *geometry)
{
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT && kernels_at(level); level++) {
        struct bench bench;
        struct ray ray;
        struct random random = {level};
        bench_open(&bench, geometry, kernels_at(level));
        const struct grid *grid = &bench.projector.grid;
        for (size_t i = 0; i < grid->floats; i++) {
            bench.image[i] = i % grid->stride < grid->size ? (float)random_normal(&random) : 0;
        }
        for (size_t i = 0; i < bench.all.end; i++) {
            bench.values[i] = (float)random_normal(&random);
        }
        ray = ray_create(&bench.projector, lasting_arena());
        check_products(&bench, &ray, ENTRIES_PLAIN);
        check_products(&bench, &ray, ENTRIES_SQUARED);
        if (level == KERNELS_GENERIC) {
            check_sets(&bench.projector, &ray);
        }
        bench_close(&bench);
    }
}
