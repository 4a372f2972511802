/* The matrix of a beam in any pose. */
#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/geometry/pose.h"
#include "solver/operator/beams.h"
#include "tests/support/beam_rig.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

static const struct {
    enum beam beam;
    double tilt, roll, feed, grid_pixel;
} cases[] = {{BEAM_POSED_PARALLEL, 0, 0, 0, 1},     {BEAM_POSED_CONE, 0, 0.05, 9, 1},
             {BEAM_POSED_PARALLEL, 1.1, 0.3, 0, 1}, {BEAM_POSED_CONE, -0.5, 1.4, 0, 1},
             {BEAM_POSED_CONE, 1.3, 3, -5, 0.3},    {BEAM_POSED_PARALLEL, 0.4, -0.8, 0, 2.7}};

static struct geometry geometry_of(int index, size_t size, size_t slices, size_t views)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, size, slices, views);
    beam_turn(&geometry, 7, 360);
    geometry.beam = cases[index].beam;
    geometry.detector_pixel /= geometry_diverges(&geometry) ? 1 : 2.5;
    geometry.grid_pixel = cases[index].grid_pixel;
    geometry.path = (struct path){.tilt = cases[index].tilt,
                                  .roll = cases[index].roll,
                                  .feed = cases[index].feed,
                                  .level_angle = M_PI};
    return geometry;
}

START_TEST(products_agree_with_the_rays_and_are_adjoint)
{
    struct geometry geometry = geometry_of(_i / 2, _i % 2 ? 35 : 16, _i % 2 ? 5 : 19, 7);
    beam_check_projector(&geometry);
}

START_TEST(projections_are_the_objects_line_integrals)
{
    struct geometry geometry = geometry_of(_i, 64, 48, 7);
    float *truth = beam_truth(&geometry), *exact = beam_data(&geometry, 0);
    float *projected = beam_project(&geometry, truth);
    ck_assert_double_lt(beam_error(projected, exact, 7 * geometry.rows * geometry.columns), 0.04);
    free(truth);
    free(exact);
    free(projected);
}

START_TEST(any_team_gives_the_same_bits)
{
    struct geometry geometry = geometry_of(2 + _i, 100, 9, 5);
    struct settings settings = beam_settings(&geometry, 1);
    settings.regularizer = (struct regularizer_settings){
        .kind = REGULARIZER_TV, .weight = 0.1, .smoothing = 1e-3, .dimensions = 3};
    settings.start = START_FBP;
    float *data = beam_data(&geometry, 0.01),
          *alone = beam_solve(&geometry, &settings, data, 1, NULL);
    size_t voxels = (size_t)100 * 100 * 9;
    ck_assert_uint_ge(beam_most_threads(&geometry), 3);
    ck_assert_double_gt(floats_dot(alone, alone, voxels), 0);
    for (size_t threads = 2; threads <= 4; threads++) {
        float *shared = beam_solve(&geometry, &settings, data, threads, NULL);
        ck_assert_double_eq(floats_squared_distance(shared, alone, voxels), 0);
        free(shared);
    }
    free(data);
    free(alone);
}

/* Along the grid's axes a level parallel beam meets whole voxels, so both have the same matrix. */
START_TEST(an_update_is_that_of_a_stack)
{
    struct geometry stack = beam_geometry(BEAM_PARALLEL, 33, 6, 4), posed = stack;
    posed.beam = BEAM_POSED_PARALLEL;
    posed.center_row = ((double)stack.rows - 1) / 2;
    struct settings settings = beam_settings(&stack, 2);
    settings.fidelity = FIDELITY_GRADIENT;
    settings.step_initial = 0.02;
    settings.relaxation = 1.3;
    settings.support = _i % 2 ? SUPPORT_CIRCLE : SUPPORT_SQUARE;
    settings.column_scaling = _i % 2 ? SCALING_NONE : SCALING_L1;
    settings.regularizer =
        (struct regularizer_settings){.kind = _i == 2 ? REGULARIZER_L1 : REGULARIZER_TV,
                                      .weight = 2,
                                      .smoothing = 0.3,
                                      .dimensions = _i == 1 ? 2 : 3};
    float *data = beam_data(&stack, 0.01), *expected = beam_solve(&stack, &settings, data, 1, NULL);
    float *found = beam_solve(&posed, &settings, data, 2, NULL);
    ck_assert_double_lt(beam_error(found, expected, (size_t)33 * 33 * 6), 1e-4);
    free(data);
    free(expected);
    free(found);
}

START_TEST(the_path_is_found_again_from_its_poses)
{
    enum { VIEWS = 40 };
    struct geometry geometry = geometry_of(_i ? 1 : 2, 32, 20, VIEWS), fitted = geometry;
    struct pose poses[VIEWS];
    double angles[VIEWS];
    geometry.path.roll = 0;
    for (size_t view = 0; view < VIEWS; view++) {
        poses[view] = pose_of(&geometry, view);
        poses[view].origin = pose_pixel(&poses[view], ((double)geometry.columns - 1) / 2,
                                        ((double)geometry.rows - 1) / 2);
    }
    poses_fit(poses, angles, &fitted);
    ck_assert_double_eq_tol(fitted.path.tilt, geometry.path.tilt, 1e-9);
    ck_assert_double_eq_tol(fitted.path.feed, geometry.path.feed, 1e-9);
    ck_assert_double_eq_tol(fitted.center, geometry.center, 1e-9);
    ck_assert_double_eq_tol(geometry_axis_pixel(&fitted), geometry_axis_pixel(&geometry), 1e-9);
    for (size_t view = 0; view < VIEWS; view++) {
        struct vector point = {3, -5, 2};
        struct pose own = pose_of(&geometry, view), again = pose_of(&fitted, view);
        struct vector apart = vector_along(pose_project(&geometry, &own, point), -1,
                                           pose_project(&fitted, &again, point));
        ck_assert_double_eq_tol(angles[view], geometry.angles[view], 1e-9);
        ck_assert_double_lt(vector_length(apart), 1e-9);
    }
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, products_agree_with_the_rays_and_are_adjoint, 0,
                        2 * COUNT_OF(cases));
    tcase_add_loop_test(tests, projections_are_the_objects_line_integrals, 0, 4);
    tcase_add_loop_test(tests, any_team_gives_the_same_bits, 0, 2);
    tcase_add_loop_test(tests, an_update_is_that_of_a_stack, 0, 3);
    tcase_add_loop_test(tests, the_path_is_found_again_from_its_poses, 0, 2);
}
