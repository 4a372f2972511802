/* The Fourier projector against the exact one. */
#include "solver/base/memory.h"
#include "solver/direct/fourier_projector.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

static float *fourier_residual(const struct projector *projector, const float *image,
                               const float *data, size_t threads)
{
    struct fault fault;
    struct thread_team *team = thread_team_create(threads, &fault);
    struct fourier_projector *fourier =
        fourier_projector_create(projector, NULL, team, lasting_arena());
    ck_assert(fourier);
    float *residual = lasting_floats(projector->rays);
    for (int repeat = 0; repeat < 2; repeat++) {
        fourier_projector_residual(fourier, image, data, residual);
    }
    thread_team_destroy(team);
    return residual;
}

static float *exact_residual(const struct projector *projector, const float *image,
                             const float *data)
{
    struct fault fault;
    struct thread_team *team = thread_team_create(1, &fault);
    float *residual = lasting_floats(projector->rays);
    applier_project(applier_create(projector, team, lasting_arena()),
                    (struct range){0, projector->rays}, ENTRIES_PLAIN, image, residual);
    for (size_t ray = 0; ray < projector->rays; ray++) {
        residual[ray] = data[ray] - residual[ray];
    }
    thread_team_destroy(team);
    return residual;
}

static const struct {
    size_t size, columns;
    double center, grid_pixel;
} shapes[] = {
    {128, 128, 63.5, 1},  {129, 183, 91, 1},    {150, 101, 43.7, 1}, /* a margin */
    {190, 100, 6.2, 1},                                              /* a half acquisition */
    {140, 90, 45.1, 0.6}, {101, 260, 127, 2.5}, {120, 700, 420, 1},
};

/* Two blobs off the middle, and a part of white noise in every pixel. */
static float *blobs(const struct grid *grid, double noise)
{
    size_t size = grid->size;
    float *plain = lasting_uniform(size * size, -noise, noise, 5);
    for (size_t row = 0; row < size; row++) {
        for (size_t column = 0; column < size; column++) {
            double x = (double)column / (double)size, y = (double)row / (double)size;
            plain[row * size + column] += (float)(exp(-pow(hypot(x - 0.4, y - 0.6) / 0.12, 2)) +
                                                  exp(-pow(hypot(x - 0.75, y - 0.3) / 0.08, 2)));
        }
    }
    return on_grid(grid, plain);
}

START_TEST(reproduces_each_ray_on_every_kernel_level)
{
    enum { VIEWS = 53 };
    struct geometry geometry =
        parallel_geometry(shapes[_i / 2].size, shapes[_i / 2].columns, VIEWS, 0);
    double angles[VIEWS];
    struct random random = {3};
    for (size_t view = 0; view < VIEWS; view++) {
        angles[view] = view < 5 ? M_PI / 4 * (double)view : 20 * random_uniform(&random) - 10;
    }
    geometry.angles = angles;
    geometry.center = shapes[_i / 2].center;
    geometry.grid_pixel = shapes[_i / 2].grid_pixel;
    geometry.model = _i % 2 ? MODEL_LINE : MODEL_LINEAR;
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT; level++) {
        if (!kernels_at(level)) {
            continue;
        }
        struct projector projector = projector_make(&geometry, kernels_at(level));
        const float *none = lasting_floats(projector.rays);
        for (int noisy = 0; noisy < 2; noisy++) {
            const float *image = blobs(&projector.grid, noisy ? 1000 : 0);
            const float *one = fourier_residual(&projector, image, none, 1);
            double gap =
                relative_gap_floats(one, exact_residual(&projector, image, none), projector.rays);
            /* White noise is the worst case: √0.003 of it lies in the lobes that are left out. */
            ck_assert_double_lt(gap, noisy ? 0.07 : 5e-4);
            ck_assert_mem_eq(one, fourier_residual(&projector, image, none, 3),
                             projector.rays * sizeof(float));
        }
    }
}
END_TEST

/* FBP's picture, or one that R-IPG has regularized and fitted with the exact A. */
static struct settings settings_for(const struct phantom *phantom, bool regularized, double noise)
{
    struct settings settings = rig_settings(phantom->geometry.columns);
    if (regularized) {
        settings.start = START_FBP;
        settings.window = WINDOW_HANN;
        settings.step_initial = 0.002;
        settings.lower = 0;
        settings.regularizer.kind = REGULARIZER_TV;
        settings.regularizer.weight = noise > 0 ? 30 : 3;
        settings.regularizer.smoothing = 1e-3;
    } else {
        settings.method = METHOD_FBP;
        settings.stop.cycles = 1;
    }
    return settings;
}

static double norm_of(const float *values, size_t count)
{
    return sqrt(floats_dot(values, values, count));
}

START_TEST(the_residual_norm_is_nearly_exact_and_serves_only_methods_that_ask)
{
    double noise = _i & 1 ? 0.01 : 0;
    bool regularized = _i & 2;
    struct phantom phantom = rig_phantom(512, 512, 375, noise);
    phantom.geometry.model = _i & 4 ? MODEL_LINE : MODEL_LINEAR;
    struct projector projector = projector_make(&phantom.geometry, kernels_best());
    ck_assert(fourier_projector_pays(&projector));
    struct settings settings = settings_for(&phantom, regularized, noise);
    struct outcome outcome;
    const float *image = on_grid(
        &projector.grid, rig_solve(&phantom.geometry, &settings, phantom.sinogram, &outcome));
    double fast = norm_of(fourier_residual(&projector, image, phantom.sinogram, 1), projector.rays);
    double exact = norm_of(exact_residual(&projector, image, phantom.sinogram), projector.rays);
    ck_assert_double_eq_tol(fast / exact, 1, 0.002);
    ck_assert_double_eq_tol(outcome.measures.residual_norm / (regularized ? exact : fast), 1, 1e-9);
}
END_TEST

START_TEST(the_exact_projector_stays_where_this_one_cannot_serve)
{
    struct geometry geometry = parallel_geometry(512, 512, 375, 0);
    if (_i == 0) {
        geometry.beam = BEAM_FAN;
        geometry.source_to_axis = geometry.source_to_detector = 2000;
    } else if (_i == 1) {
        geometry.rows = geometry.grid_slices = 4;
    } else if (_i == 2) {
        geometry.views = 20;
    } else {
        geometry.grid_pixel = 0.05; /* the detector is twenty times as wide as the grid */
    }
    struct projector projector = projector_make(&geometry, kernels_best());
    ck_assert(!fourier_projector_pays(&projector));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, reproduces_each_ray_on_every_kernel_level, 0, 2 * COUNT_OF(shapes));
    tcase_add_loop_test(tests, the_residual_norm_is_nearly_exact_and_serves_only_methods_that_ask,
                        0, 8);
    tcase_add_loop_test(tests, the_exact_projector_stays_where_this_one_cannot_serve, 0, 4);
}
