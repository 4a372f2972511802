#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/direct/gridding.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { VIEWS = 24 };

static const struct {
    size_t size;
    double grid_pixel;
} cases[] = {{64, 1}, {75, 1}, {102, 0.6}, {33, 0.25}};

static float *through_gridding(const struct projector *projector, const float *values,
                               size_t threads)
{
    struct fault fault;
    struct thread_team *team = thread_team_create(threads, &fault);
    struct gridding *gridding = gridding_create(projector, VIEWS, team, lasting_arena());
    float *image = grid_image(&projector->grid, lasting_arena());
    ck_assert(gridding && image);
    for (int repeat = 0; repeat < 2; repeat++) {
        gridding_clear(gridding);
        gridding_add(gridding, (struct range){0, 7}, values);
        gridding_add(gridding, (struct range){7, VIEWS}, values + 7 * projector->view_rays);
        gridding_finish(gridding, image);
    }
    thread_team_destroy(team);
    return image;
}

/* Views that are smooth, so that interpolation adds next to nothing above the Nyquist frequency. */
START_TEST(agrees_with_direct_back_projection)
{
    double angles[VIEWS];
    struct random random = {7};
    for (size_t view = 0; view < VIEWS; view++) {
        angles[view] = view < 4 ? M_PI / 2 * (double)view : 20 * random_uniform(&random) - 10;
    }
    struct geometry geometry = {.model = MODEL_INTERPOLATE,
                                .views = VIEWS,
                                .columns = 150,
                                .rows = 1,
                                .angles = angles,
                                .center = 71.3,
                                .detector_pixel = 1,
                                .grid_size = cases[_i].size,
                                .grid_slices = 1,
                                .grid_pixel = cases[_i].grid_pixel};
    float values[VIEWS * 150];
    for (size_t view = 0; view < VIEWS; view++) {
        double middle = 55 + 30 * random_uniform(&random), height = random_normal(&random);
        for (size_t i = 0; i < geometry.columns; i++) {
            values[view * geometry.columns + i] =
                (float)(height * exp(-pow(((double)i - middle) / 10, 2)));
        }
    }
    struct fault fault;
    struct projector projector;
    ASSERT_OK(projector_init(&projector, &geometry, kernels_best(), &fault), fault);
    struct thread_team *team = thread_team_create(1, &fault);
    struct applier *applier = applier_create(&projector, team, lasting_arena());
    float *direct = grid_image(&projector.grid, lasting_arena());
    applier_backproject(applier, (struct range){0, projector.rays}, ENTRIES_PLAIN, values, NULL,
                        direct);

    size_t floats = projector.grid.floats;
    float *one = through_gridding(&projector, values, 1),
          *three = through_gridding(&projector, values, 3);
    ck_assert_double_lt(
        sqrt(floats_squared_distance(one, direct, floats) / floats_dot(direct, direct, floats)),
        2e-3);
    ck_assert_mem_eq(one, three, floats * sizeof(float));
    thread_team_destroy(team);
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
    tcase_add_loop_test(tests, agrees_with_direct_back_projection, 0, COUNT_OF(cases));
    tcase_add_test(tests, large_scans_reconstruct_through_it);
}
