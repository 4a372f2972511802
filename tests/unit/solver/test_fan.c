#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "solver/phantom/phantom.h"
#include "tests/support/beam_rig.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

static const struct {
    size_t size;
    double grid_pixel, center, source_to_axis;
} shapes[] = {
    {37, 1, 20.3, 56}, {32, 1, 18, 48}, {50, 0.3, 27.5, 75}, {20, 3.1, 9.2, 90},  {37, 1, -3.5, 56},
    {37, 1, 20.3, 28}, {1, 1, 0.2, 9},  {16, 40, 8.1, 2000}, {140, 1, 80.2, 210},
};

START_TEST(products_are_adjoint_and_match_the_rays)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, shapes[_i / 2].size, 1, 24);
    geometry.model = _i % 2 ? MODEL_LINE : MODEL_LINEAR;
    geometry.grid_pixel = shapes[_i / 2].grid_pixel;
    geometry.center = shapes[_i / 2].center;
    geometry.source_to_axis = shapes[_i / 2].source_to_axis;
    geometry.source_to_detector = 2.5 * geometry.source_to_axis;
    beam_check_projector(&geometry);
}

/* A detector that sees 150°: it has steep rays, flat ones, and steep ones again. */
START_TEST(a_very_wide_fan_matches_the_rays)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 70, 1, 16);
    geometry.model = _i ? MODEL_LINE : MODEL_LINEAR;
    geometry.source_to_axis = 53;
    geometry.source_to_detector = 2.5 * geometry.source_to_axis;
    geometry.columns = 400;
    geometry.center = 203.4;
    beam_check_projector(&geometry);
}

/* At this size a weight is rounded by 10⁻⁵, so both directions must round it alike. */
START_TEST(both_directions_have_the_same_entries)
{
    enum { SIZE = 600, VIEWS = 7 };
    struct geometry geometry = beam_geometry(BEAM_FAN, SIZE, 1, VIEWS);
    geometry.model = _i ? MODEL_LINE : MODEL_LINEAR;
    struct fault fault;
    struct thread_team *team = thread_team_create(1, &fault);
    ASSERT_OK(team, fault);
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT && kernels_at(level); level++) {
        struct projector projector = projector_make(&geometry, kernels_at(level));
        struct applier *applier = applier_create(&projector, team, lasting_arena());
        struct range all = {0, projector.rays};
        const float *image =
            on_grid(&projector.grid, lasting_uniform((size_t)SIZE * SIZE, -1, 1, 1));
        const float *values = lasting_uniform(all.end, -1, 1, 2);
        float *projected = lasting_floats(all.end);
        float *back = grid_image(&projector.grid, lasting_arena());
        applier_project(applier, all, ENTRIES_PLAIN, image, projected);
        applier_backproject(applier, all, ENTRIES_PLAIN, values, NULL, back);
        ck_assert_double_eq_tol(floats_dot(projected, values, all.end),
                                floats_dot(back, image, projector.grid.floats),
                                1e-6 * sqrt(floats_dot(projected, projected, all.end)));
    }
    thread_team_destroy(team);
}

START_TEST(projections_match_the_analytic_ones_on_any_grid)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 128, 1, 17);
    geometry.model = _i % 2 ? MODEL_LINE : MODEL_LINEAR;
    float *exact = beam_data(&geometry, 0);
    geometry.grid_size = (size_t[]){128, 96, 320}[_i / 2];
    geometry.grid_pixel = 128 / (double)geometry.grid_size;
    float *truth = beam_truth(&geometry), *projected = beam_project(&geometry, truth);
    ck_assert_double_lt(beam_error(projected, exact, geometry.views * geometry.columns), 0.02);
    free(exact);
    free(truth);
    free(projected);
}

/* Seen from (D, 0), the point (10, 20) is 20 to the right at a depth of D − 10. */
START_TEST(a_point_falls_where_the_convention_says)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 65, 1, 1);
    beam_turn(&geometry, 90, 0);
    static float image[65][65];
    image[32 - 20][32 + 10] = 1;
    float *values = beam_project(&geometry, image[0]);
    double sum = 0, moment = 0;
    for (size_t i = 0; i < geometry.columns; i++) {
        sum += values[i];
        moment += values[i] * (double)i;
    }
    double aside = 20 * geometry.source_to_detector / (geometry.source_to_axis - 10);
    ck_assert_double_eq_tol(moment / sum, geometry.center + aside / geometry.detector_pixel, 0.1);
    free(values);
}

START_TEST(the_line_model_gives_a_square_its_chords)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 40, 1, 1);
    geometry.model = MODEL_LINE;
    geometry.center = 22;
    float ones[40 * 40];
    for (size_t i = 0; i < COUNT_OF(ones); i++) {
        ones[i] = 1;
    }
    float *values = beam_project(&geometry, ones);
    for (size_t column = 10; column <= 34; column++) {
        double slope = ((double)column - 22) * geometry_spread(&geometry);
        ck_assert_double_eq_tol(values[column], 40 * hypot(1, slope), 1e-3);
    }
    free(values);
}

START_TEST(a_far_source_gives_the_parallel_projection)
{
    struct geometry parallel = beam_geometry(BEAM_PARALLEL, 48, 1, 13);
    parallel.model = _i ? MODEL_LINE : MODEL_LINEAR;
    struct geometry fan = parallel;
    fan.beam = BEAM_FAN;
    fan.source_to_axis = fan.source_to_detector = 1e8;
    float *truth = beam_truth(&parallel);
    float *expected = beam_project(&parallel, truth), *found = beam_project(&fan, truth);
    ck_assert_double_lt(beam_error(found, expected, fan.views * fan.columns), 1e-5);
    free(truth);
    free(expected);
    free(found);
}

/* With a single view and ρ = 1, one cycle from zero is the minimiser of ‖Ax − b‖² + ‖x‖²/t. */
START_TEST(a_view_takes_the_exact_proximal_step)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 30, 1, 1);
    beam_turn(&geometry, 20, 0);
    geometry.grid_pixel = _i ? 1.8 : 1;
    float *data = beam_data(&geometry, 0.1);
    struct settings settings = beam_settings(&geometry, 1);
    settings.relaxation = 1;
    settings.step_initial = 0.5;
    settings.lower = -INFINITY;
    float *banded = beam_solve(&geometry, &settings, data, 1, NULL);
    settings.method = METHOD_PDHG;
    settings.step_decay = 0;
    settings.regularizer = (struct regularizer_settings){.kind = REGULARIZER_TIKHONOV, .weight = 2};
    settings.stop.cycles = 500;
    float *minimiser = beam_solve(&geometry, &settings, data, 1, NULL);
    ck_assert_double_lt(beam_error(banded, minimiser, 900), 1e-4);
    free(data);
    free(banded);
    free(minimiser);
}

static const struct {
    double first, degrees, center, grid_pixel;
} scans[] = {
    {0, 360, 53.5, 1},   {40, 225, 55.2, 1},  {100, -225, 55.2, 1},
    {-30, 300, 53.5, 1}, {0, 720, 53.5, 1},   {0, 360, 14.3, 1},
    {0, 360, 95.1, 1},   {0, 360, 53.5, 1.5}, {0, 360, 53.5, 0.8},
};

/* Full turns, short scans either way round, offset detectors and other grid pixels. */
START_TEST(filtered_backprojection_counts_every_line_once)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 96, 1, 361);
    beam_turn(&geometry, scans[_i].first, scans[_i].degrees);
    geometry.center = scans[_i].center;
    geometry.grid_pixel = scans[_i].grid_pixel;
    geometry.grid_size = (size_t)lround(96 / geometry.grid_pixel);
    struct settings settings = beam_settings(&geometry, 1);
    settings.method = METHOD_FBP;
    float *data = beam_data(&geometry, 0), *truth = beam_truth(&geometry);
    float *image = beam_solve(&geometry, &settings, data, 2, NULL);
    size_t pixels = geometry.grid_size * geometry.grid_size;
    ck_assert_double_lt(beam_error(image, truth, pixels), 0.07);
    ck_assert_double_eq_tol(floats_dot(image, truth, pixels) / floats_dot(truth, truth, pixels), 1,
                            0.015);
    free(data);
    free(truth);
    free(image);
}

START_TEST(any_number_of_threads_gives_the_same_bits)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 790, 1, 3);
    struct settings settings = beam_settings(&geometry, 2);
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 5;
    settings.support = _i ? SUPPORT_CIRCLE : SUPPORT_SQUARE;
    float *data = beam_data(&geometry, 0.01);
    float *one = beam_solve(&geometry, &settings, data, 1, NULL);
    float *two = beam_solve(&geometry, &settings, data, 2, NULL);
    ck_assert_mem_eq(one, two, sizeof(float) * 790 * 790);
    free(data);
    free(one);
    free(two);
}

START_TEST(the_phantom_is_recovered_from_few_views)
{
    struct fault fault;
    struct phantom phantom;
    struct phantom_request request = {
        .beam = BEAM_FAN, .size = 96, .columns = 110, .views = 45, .rows = 1, .noise = 0.01};
    ASSERT_OK(phantom_create(&phantom, &request, &fault), fault);
    struct settings settings = beam_settings(&phantom.geometry, 30);
    settings.block = _i ? 1 : settings.block;
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 0.7;
    settings.regularizer.apply = APPLY_EACH_VIEW;
    settings.step_initial *= 3;
    float *image = beam_solve(&phantom.geometry, &settings, phantom.sinogram, 1, NULL);
    ck_assert_double_lt(beam_error(image, phantom.truth, request.size * request.size), 0.15);
    free(image);
    phantom_destroy(&phantom);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_very_wide_fan_matches_the_rays, 0, 2);
    tcase_add_loop_test(tests, both_directions_have_the_same_entries, 0, 2);
    tcase_add_loop_test(tests, products_are_adjoint_and_match_the_rays, 0, 2 * COUNT_OF(shapes));
    tcase_add_loop_test(tests, projections_match_the_analytic_ones_on_any_grid, 0, 6);
    tcase_add_test(tests, a_point_falls_where_the_convention_says);
    tcase_add_test(tests, the_line_model_gives_a_square_its_chords);
    tcase_add_loop_test(tests, a_far_source_gives_the_parallel_projection, 0, 2);
    tcase_add_loop_test(tests, a_view_takes_the_exact_proximal_step, 0, 2);
    tcase_add_loop_test(tests, filtered_backprojection_counts_every_line_once, 0, COUNT_OF(scans));
    tcase_add_loop_test(tests, any_number_of_threads_gives_the_same_bits, 0, 2);
    tcase_add_loop_test(tests, the_phantom_is_recovered_from_few_views, 0, 2);
}
