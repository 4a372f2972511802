/* The parallel-beam projector, at every kernel level, against the geometry of both models. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

/* Axes, diagonals, nearly the axes, every octant, and beyond a turn. */
static const double every_angle[] = {0,  90,  180, 270,   45,     135, 0.06, 89.94, 180.3, 17,
                                     61, 104, 152, 199.5, 251.25, 288, 333,  -30,   725};
static const double few_angles[] = {0, 90.06, 45, 118, 200};

static const struct {
    size_t size, columns;
    double center, ratio;
} layouts[] = {
    {1, 1, 0, 1},       {1, 4, 1.3, 1},       {2, 1, 0, 1},         {2, 3, 1, 1},
    {7, 11, 5, 1},      {16, 23, 11, 1}, /* rays on pixel edges */
    {17, 17, 8.37, 1},  {33, 47, 22.81, 1},   {31, 20, -9.6, 1},    {31, 20, 29.2, 1},
    {9, 300, 250.4, 1}, {9, 12, -500.5, 1},   {9, 12, 7000, 1},     {37, 15, 7.2, 0.25},
    {36, 15, 7, 0.5},   {35, 33, 15.9, 0.73}, {19, 31, 14.4, 1.07}, {19, 45, 21.7, 1.5},
    {18, 53, 26, 2},    {21, 70, 30.1, 2.9},  {17, 99, 49.25, 4},   {1031, 1100, 560.3, 1},
};

struct bench {
    struct geometry geometry;
    size_t size, rays;
    float *image, *values, *weights;
    double *projected, *back, *gram; /* A image, weights·Aᵀ values, and the bands of A weights Aᵀ */
    size_t bands;
};

static void add_pixel(struct bench *bench, size_t view, const double normal[2], size_t pixel,
                      double along)
{
    const struct geometry *geometry = &bench->geometry;
    double ratio = geometry->grid_pixel / geometry->detector_pixel, a[16] = {0};
    double first = fmax(0, floor(geometry->center + (along - 1) * ratio));
    for (size_t k = 0; k <= bench->bands && (size_t)first + k < geometry->columns; k++) {
        size_t ray = view * geometry->columns + (size_t)first + k;
        a[k] = dense_weight(geometry->model, normal[0], normal[1],
                            (first + (double)k - geometry->center) / ratio - along);
        bench->projected[ray] += a[k] * bench->image[pixel];
        bench->back[pixel] += a[k] * bench->values[ray] * bench->weights[pixel];
        for (size_t band = 0; band <= k && band < bench->bands; band++) {
            bench->gram[(view * bench->bands + band) * geometry->columns + (size_t)first + k -
                        band] += a[k - band] * bench->weights[pixel] * a[k];
        }
    }
}

static struct bench bench_make(size_t index)
{
    size_t layout = index / 2, size = layouts[layout].size, pixels = size * size;
    size_t views = size > 100 ? COUNT_OF(few_angles) : COUNT_OF(every_angle);
    struct bench bench = {.geometry = parallel_geometry(size, layouts[layout].columns, views, 0),
                          .size = size,
                          .rays = views * layouts[layout].columns,
                          .bands = (size_t)ceil(2 * layouts[layout].ratio) + 1};
    double *angles = lasting_doubles(views), middle = ((double)size - 1) / 2;
    bench.geometry.angles = angles;
    bench.geometry.model = index % 2 ? MODEL_LINE : MODEL_LINEAR;
    bench.geometry.center = layouts[layout].center;
    bench.geometry.detector_pixel = 0.5;
    bench.geometry.grid_pixel = 0.5 * layouts[layout].ratio;
    bench.image = lasting_uniform(pixels, -1, 1, 1);
    bench.values = lasting_uniform(bench.rays, -1, 1, 2);
    bench.weights = lasting_uniform(pixels, 0.5, 1, 3);
    bench.projected = lasting_doubles(bench.rays);
    bench.back = lasting_doubles(pixels);
    bench.gram = lasting_doubles(bench.rays * bench.bands);
    for (size_t view = 0; view < views; view++) {
        angles[view] = (size > 100 ? few_angles : every_angle)[view] * M_PI / 180;
        double normal[2] = {cos(angles[view]), sin(angles[view])};
        for (size_t row = 0; row < size; row++) {
            for (size_t column = 0; column < size; column++) {
                add_pixel(&bench, view, normal, row * size + column,
                          ((double)column - middle) * normal[0] +
                              (middle - (double)row) * normal[1]);
            }
        }
    }
    return bench;
}

/* What a sum of `terms` float weights may be off by. The line model's sides are as steep as 4096
 * near the axes, which magnifies the rounding of a position. */
static double tolerance(const struct bench *bench, size_t terms)
{
    return (bench->geometry.model == MODEL_LINE ? 2e-4 : 2e-6) * sqrt((double)terms);
}

struct products {
    float *projected, *back;
};

static void check_gram(const struct bench *bench, struct applier *applier,
                       const struct projector *projector)
{
    size_t bands = projector->bandwidth + 1, columns = bench->geometry.columns;
    ck_assert_uint_le(bands, bench->bands);
    /* These sums are of one sign, so half a unit in the last place can add up along a ray. */
    double size = (double)bench->size, allowed = size * (tolerance(bench, 1) + 0x1p-25 * size);
    float *gram = lasting_floats(bench->rays * bands), *zeros = lasting_floats(columns);
    applier_gram(applier, on_grid(&projector->grid, bench->weights), bands, gram);
    for (size_t view = 0; view < bench->geometry.views; view++) {
        for (size_t band = 0; band < bench->bands && band < columns; band++) {
            const float *found = band < bands ? gram + (view * bands + band) * columns : zeros;
            double gap = largest_gap(found, bench->gram + (view * bench->bands + band) * columns,
                                     columns - band);
            ck_assert_msg(gap <= (band < bands ? allowed : 1e-9), "view %zu, band %zu: %g", view,
                          band, gap);
        }
    }
}

/* Runs of rays that are not whole views go through `ray`, and not the line methods. */
static void check_rays(const struct bench *bench, struct applier *applier, const struct grid *grid)
{
    const float *image = on_grid(grid, bench->image), *weights = on_grid(grid, bench->weights);
    float *projected = lasting_floats(bench->rays), *back = lasting_floats(grid->floats + 16);
    float *plain = lasting_floats(bench->size * bench->size);
    for (size_t ray = 0; ray < bench->rays; ray++) {
        struct range one = {ray, ray + 1};
        applier_project(applier, one, ENTRIES_PLAIN, image, projected + ray);
        applier_backproject(applier, one, ENTRIES_PLAIN, bench->values + ray, weights, back);
    }
    grid_export(grid, back, bench->size, 1, plain);
    ck_assert_double_le(largest_gap(projected, bench->projected, bench->rays),
                        2e-6 * sqrt((double)bench->size));
    ck_assert_double_le(largest_gap(plain, bench->back, bench->size * bench->size), 1e-5);
}

static struct products check_level(const struct bench *bench, const struct kernels *kernels)
{
    struct fault fault;
    struct projector projector;
    ASSERT_OK(projector_init(&projector, &bench->geometry, kernels, &fault), fault);
    const struct grid *grid = &projector.grid;
    struct thread_team *team = thread_team_create(1, &fault);
    struct applier *applier = applier_create(&projector, team, lasting_arena());
    size_t pixels = bench->size * bench->size;
    struct range all = {0, bench->rays};
    struct products found = {lasting_floats(bench->rays), lasting_floats(pixels)};
    float *back = lasting_floats(grid->floats + GRID_ALIGNMENT);

    applier_project(applier, all, ENTRIES_PLAIN, on_grid(grid, bench->image), found.projected);
    ck_assert_double_le(largest_gap(found.projected, bench->projected, bench->rays),
                        tolerance(bench, 4 * bench->size));
    applier_backproject(applier, all, ENTRIES_PLAIN, bench->values, on_grid(grid, bench->weights),
                        back);
    grid_export(grid, back, bench->size, 1, found.back);
    ck_assert_double_le(largest_gap(found.back, bench->back, pixels),
                        tolerance(bench, bench->geometry.views * bench->bands));

    /* Adjointness holds to rounding, however steep the model. */
    memset(back, 0, grid->floats * sizeof *back);
    applier_backproject(applier, all, ENTRIES_PLAIN, bench->values, NULL, back);
    double forward = floats_dot(found.projected, bench->values, bench->rays);
    double backward = floats_dot(back, on_grid(grid, bench->image), grid->floats);
    ck_assert_double_le(fabs(forward - backward),
                        2e-6 * sqrt(floats_dot(found.projected, found.projected, bench->rays)));

    check_gram(bench, applier, &projector);
    if (kernels == kernels_at(KERNELS_GENERIC) && bench->geometry.columns > 1) {
        check_rays(bench, applier, grid);
    }
    thread_team_destroy(team);
    return found;
}

START_TEST(every_level_follows_the_geometry)
{
    struct bench bench = bench_make((size_t)_i);
    struct products plain = check_level(&bench, kernels_at(KERNELS_GENERIC));
    double allowed = bench.geometry.model == MODEL_LINE ? 2e-4 : 2e-6;
    for (enum kernel_level level = KERNELS_AVX2; level < KERNEL_LEVEL_COUNT; level++) {
        if (kernels_at(level)) {
            struct products found = check_level(&bench, kernels_at(level));
            ck_assert_double_le(relative_gap_floats(found.projected, plain.projected, bench.rays),
                                allowed);
            ck_assert_double_le(
                relative_gap_floats(found.back, plain.back, bench.size * bench.size), allowed);
        }
    }
}

/* 90° as a file's float32 has it, and angles too small to move a ray off the edge. */
START_TEST(a_ray_on_a_pixel_edge_gets_half_of_each_side)
{
    struct geometry geometry = parallel_geometry(4, 5, 1, 0);
    geometry.model = MODEL_LINE;
    geometry.angles = &(const double[]){0, 1e-8, (float)M_PI_2, (float)M_PI}[_i];
    const float image[16] = {1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 8, 0};
    const double expected[][5] = {
        {0.5, 0.5, 4, 4, 0}, {0.5, 0.5, 4, 4, 0}, {4, 4, 0, 0.5, 0.5}, {0, 4, 4, 0.5, 0.5}};
    struct fault fault;
    struct projector projector;
    ASSERT_OK(projector_init(&projector, &geometry, kernels_best(), &fault), fault);
    struct thread_team *team = thread_team_create(1, &fault);
    struct applier *applier = applier_create(&projector, team, lasting_arena());
    float values[5];
    applier_project(applier, (struct range){0, 5}, ENTRIES_PLAIN, on_grid(&projector.grid, image),
                    values);
    ck_assert_double_le(largest_gap(values, expected[_i], 5), 1e-6);
    thread_team_destroy(team);
}

START_TEST(the_environment_caps_the_level)
{
    setenv("RIPGD_CPU", "generic", 1);
    ck_assert_ptr_eq(kernels_best(), kernels_at(KERNELS_GENERIC));
    setenv("RIPGD_CPU", "avx2", 1);
    ck_assert_str_eq(kernels_level_name(), kernels_at(KERNELS_AVX2) ? "avx2" : "generic");
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, every_level_follows_the_geometry, 0, 2 * COUNT_OF(layouts));
    tcase_add_loop_test(tests, a_ray_on_a_pixel_edge_gets_half_of_each_side, 0, 4);
    tcase_add_test(tests, the_environment_caps_the_level);
}
