/* Gridding against the ramp filter and back-projection view by view. */
#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/direct/fdk.h"
#include "solver/direct/gridding.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { VIEWS = 45, COLUMNS = 300 };

static const struct {
    size_t size;
    double grid_pixel, center;
    enum window window;
} cases[] = {
    {128, 1, 141.3, WINDOW_RAMP},       {301, 1, 149.5, WINDOW_RAMP},
    {204, 0.6, 141.3, WINDOW_HANN},     {66, 0.25, 160, WINDOW_COSINE},
    {390, 1, 20.7, WINDOW_SHEPP_LOGAN}, {419, 1, 149.5, WINDOW_RAMP},
    {40, 0.05, 150, WINDOW_HAMMING},
};

static float *through_gridding(const struct projector *projector, enum window window,
                               struct weighted_rays rays, size_t threads)
{
    struct fault fault;
    struct thread_team *team = thread_team_create(threads, &fault);
    struct half_plane *plane = half_plane_create(&projector->grid, team, lasting_arena());
    struct gridding *gridding = gridding_create(projector, window, plane, team, lasting_arena());
    float *image = lasting_uniform(projector->grid.floats, 1, 2, 1);
    ck_assert(gridding);
    for (int repeat = 0; repeat < 2; repeat++) {
        gridding_run(gridding, rays, image);
    }
    thread_team_destroy(team);
    return image;
}

static float *view_by_view(struct geometry geometry, enum window window, struct weighted_rays rays)
{
    struct ramp_shape shape = fdk_widen(&geometry, (double)geometry.grid_size);
    struct ramp *ramp = ramp_create(shape, window, geometry.grid_pixel, 1, lasting_arena());
    float *filtered = lasting_floats(VIEWS * shape.width);
    for (size_t view = 0; view < VIEWS; view++) {
        for (size_t i = 0; i < COLUMNS; i++) {
            ramp_input(ramp, 0)[i] = rays.values[view * COLUMNS + i] * rays.column_weights[i] *
                                     (float)rays.view_weights[view];
        }
        ramp_apply(ramp, 0, filtered + view * shape.width);
    }
    struct fault fault;
    struct projector wide = projector_make(&geometry, kernels_best());
    struct thread_team *team = thread_team_create(1, &fault);
    float *image = grid_image(&wide.grid, lasting_arena());
    applier_backproject(applier_create(&wide, team, lasting_arena()), (struct range){0, wide.rays},
                        ENTRIES_PLAIN, filtered, NULL, image);
    thread_team_destroy(team);
    return image;
}

/* The views are smooth, so that interpolation adds next to nothing above the Nyquist frequency.
 * They are a blob, ripples that lie in both bands, or a slope that is wider than the detector. */
static double profile(int kind, double column, double middle)
{
    double blob = exp(-pow((column - middle) / 25, 2));
    return kind == 0   ? blob
           : kind == 1 ? blob * cos(0.2 * column)
                       : 2 + cos(M_PI * column / (COLUMNS - 1));
}

START_TEST(agrees_with_direct_back_projection)
{
    double angles[VIEWS], view_weights[VIEWS];
    float *values = lasting_floats((size_t)VIEWS * COLUMNS), column_weights[COLUMNS];
    struct random random = {7};
    for (size_t view = 0; view < VIEWS; view++) {
        angles[view] = view < 8 ? M_PI / 4 * (double)view : 20 * random_uniform(&random) - 10;
        view_weights[view] = 0.5 + random_uniform(&random);
        double middle = 120 + 60 * random_uniform(&random);
        for (size_t i = 0; i < COLUMNS; i++) {
            column_weights[i] = (float)(1 + (double)(i % 3));
            values[view * COLUMNS + i] =
                (float)profile(_i % 3, (double)i, middle) / column_weights[i];
        }
    }
    struct weighted_rays rays = {values, column_weights, view_weights};
    struct geometry geometry = parallel_geometry(cases[_i / 3].size, COLUMNS, VIEWS, 0);
    geometry.angles = angles;
    geometry.center = cases[_i / 3].center;
    geometry.grid_pixel = cases[_i / 3].grid_pixel;
    enum window window = cases[_i / 3].window;
    const float *direct = view_by_view(geometry, window, rays);
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT; level++) {
        if (kernels_at(level)) {
            struct projector projector = projector_make(&geometry, kernels_at(level));
            size_t floats = projector.grid.floats;
            const float *one = through_gridding(&projector, window, rays, 1);
            ck_assert_double_lt(relative_gap_floats(one, direct, floats), 2e-3);
            ck_assert_mem_eq(one, through_gridding(&projector, window, rays, 3),
                             floats * sizeof(float));
        }
    }
}
END_TEST

START_TEST(large_scans_reconstruct_through_it)
{
    struct phantom phantom = rig_phantom(512, 540, 720, 0);
    ck_assert(gridding_pays(&phantom.geometry));
    struct settings settings = rig_settings(540);
    settings.method = METHOD_FBP;
    settings.stop.cycles = 1;
    const float *image = rig_solve(&phantom.geometry, &settings, phantom.sinogram, NULL);
    size_t pixels = (size_t)512 * 512;
    double truth = floats_dot(phantom.truth, phantom.truth, pixels);
    ck_assert_double_lt(sqrt(floats_squared_distance(image, phantom.truth, pixels) / truth), 0.08);
    ck_assert_double_eq_tol(floats_dot(image, phantom.truth, pixels) / truth, 1, 0.01);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, agrees_with_direct_back_projection, 0, 3 * COUNT_OF(cases));
    tcase_add_test(tests, large_scans_reconstruct_through_it);
}
