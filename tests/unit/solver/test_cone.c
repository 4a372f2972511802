#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/operator/beams.h"
#include "solver/operator/fan_view.h"
#include "tests/support/beam_rig.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

static size_t voxels_of(const struct geometry *geometry)
{
    return geometry->grid_size * geometry->grid_size * geometry->grid_slices;
}

static const struct {
    size_t size, slices, rows;
    double grid_pixel, center_row, grid_height, aspect;
} shapes[] = {
    {19, 21, 24, 1, 10.8, 0, 1},   {16, 16, 32, 1, 15.5, 0, 1},   {20, 50, 18, 0.3, 8.2, 0, 1},
    {7, 19, 50, 2.6, 21.3, 0, 1},  {18, 6, 9, 1, -7.5, 11, 1},    {17, 1, 1, 1, 0, 0, 1},
    {12, 33, 2, 1, 0.5, -2.25, 1}, {12, 20, 8, 1, 3.2, 0, 3},     {12, 9, 30, 1, 14.1, 0, 0.3},
    {18, 70, 45, 1, 20.4, 3, 1.4}, {18, 40, 67, 1, -30.6, 60, 1},
};

static void take_shape(struct geometry *geometry, size_t index)
{
    geometry->grid_size = shapes[index].size;
    geometry->rows = shapes[index].rows;
    geometry->grid_pixel = shapes[index].grid_pixel;
    geometry->center_row = shapes[index].center_row;
    geometry->grid_height = shapes[index].grid_height;
    geometry->detector_row_pixel = shapes[index].aspect * geometry->detector_pixel;
}

START_TEST(products_are_adjoint_and_match_the_rays)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 20, shapes[_i].slices, 7);
    geometry.model = _i == 1 ? MODEL_LINE : MODEL_LINEAR;
    take_shape(&geometry, (size_t)_i);
    beam_check_projector(&geometry);
}

START_TEST(projections_match_the_analytic_ones_on_any_grid)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 96, 96, 5);
    float *exact = beam_data(&geometry, 0);
    geometry.grid_size = geometry.grid_slices = _i ? 128 : 96;
    geometry.grid_pixel = 96 / (double)geometry.grid_size;
    float *truth = beam_truth(&geometry), *projected = beam_project(&geometry, truth);
    ck_assert_double_lt(
        beam_error(projected, exact, geometry.views * geometry.rows * geometry.columns), 0.02);
    free(exact);
    free(truth);
    free(projected);
}

START_TEST(the_first_slice_lies_on_the_side_of_the_first_row)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 9, 9, 1);
    geometry.center_row = 5;
    static float image[9][9][9];
    image[0][4][4] = 1;
    float *values = beam_project(&geometry, image[0][0]);
    const float *row = values + geometry.columns; /* the axis, four slices up */
    double all = floats_dot(values, values, geometry.rows * geometry.columns);
    ck_assert_double_gt(all, 0.4);
    ck_assert_double_eq_tol(floats_dot(row, row, geometry.columns), all, 1e-6);
    free(values);
}

START_TEST(the_middle_row_is_the_fan)
{
    struct geometry cone = beam_geometry(BEAM_CONE, 40, 21, 11);
    cone.center_row = 12;
    cone.model = _i ? MODEL_LINE : MODEL_LINEAR;
    struct geometry fan = cone;
    fan.beam = BEAM_FAN;
    fan.rows = fan.grid_slices = 1;
    float *truth = beam_truth(&cone);
    float *all = beam_project(&cone, truth),
          *middle = beam_project(&fan, truth + (size_t)10 * 40 * 40);
    for (size_t view = 0; view < cone.views; view++) {
        ck_assert_double_lt(beam_error(all + (view * cone.rows + 12) * cone.columns,
                                       middle + view * fan.columns, fan.columns),
                            1e-6);
    }
    free(truth);
    free(all);
    free(middle);
}

START_TEST(a_far_source_gives_the_parallel_projection)
{
    struct geometry stack = beam_geometry(BEAM_PARALLEL, 24, 10, 9), cone = stack;
    cone.beam = BEAM_CONE;
    cone.center_row = 4.5;
    cone.source_to_axis = cone.source_to_detector = 1e8;
    float *truth = beam_truth(&stack);
    float *expected = beam_project(&stack, truth), *found = beam_project(&cone, truth);
    ck_assert_double_lt(beam_error(found, expected, cone.views * cone.rows * cone.columns), 1e-5);
    free(truth);
    free(expected);
    free(found);
}

/* A full turn, a short scan, an offset detector and a coarser grid. */
START_TEST(fdk_recovers_the_object)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 48, 32, 90);
    beam_turn(&geometry, 10, _i == 1 ? 230 : 360);
    geometry.center = _i == 2 ? 9.4 : geometry.center;
    if (_i == 3) {
        geometry.grid_size = 36;
        geometry.grid_slices = 24;
        geometry.grid_pixel = 4.0 / 3;
    }
    struct settings settings = beam_settings(&geometry, 1);
    settings.method = METHOD_FBP;
    float *data = beam_data(&geometry, 0), *truth = beam_truth(&geometry);
    float *image = beam_solve(&geometry, &settings, data, 2, NULL);
    size_t count = voxels_of(&geometry);
    ck_assert_double_lt(beam_error(image, truth, count), 0.15);
    ck_assert_double_eq_tol(floats_dot(image, truth, count) / floats_dot(truth, truth, count), 1,
                            0.06);
    free(data);
    free(truth);
    free(image);
}

/* The diagonal majorant in two and three dimensions; single rays; and TV's proximal step. */
START_TEST(ripg_converges_to_the_chambolle_pock_solution)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 16, 12, 10);
    float *data = beam_data(&geometry, 0.03);
    struct settings settings = beam_settings(&geometry, _i == 3 ? 200 : 400);
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 0.5;
    settings.regularizer.dimensions = _i == 0 ? 2 : 3;
    settings.regularizer.apply =
        (enum apply[]){APPLY_EACH_STEP, APPLY_EACH_STEP, APPLY_EACH_VIEW, APPLY_CYCLE_PROX}[_i];
    settings.block = _i == 2 ? 1 : settings.block;
    settings.relaxation = 1;
    settings.step_initial = 0.5;
    struct measures found, best;
    float *image = beam_solve(&geometry, &settings, data, 1, &found);
    settings.method = METHOD_PDHG;
    settings.step_initial = 1;
    settings.step_decay = 0;
    settings.stop.cycles = 800;
    float *reference = beam_solve(&geometry, &settings, data, 1, &best);
    ck_assert_double_lt(beam_error(image, reference, voxels_of(&geometry)), 0.01);
    ck_assert_double_eq_tol(found.objective / best.objective, 1, 0.01);
    free(data);
    free(image);
    free(reference);
}

START_TEST(any_number_of_threads_gives_the_same_bits)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 50, 9, 6);
    struct settings settings = beam_settings(&geometry, 2);
    settings.regularizer.kind = _i == 2 ? REGULARIZER_TIKHONOV : REGULARIZER_TV;
    settings.regularizer.weight = 1;
    settings.regularizer.dimensions = 3;
    settings.start = START_FBP;
    settings.method = _i == 1 ? METHOD_RIPG2 : METHOD_RIPG1;
    settings.support = _i == 1 ? SUPPORT_CIRCLE : SUPPORT_SQUARE;
    settings.column_scaling = _i == 1 ? SCALING_L2 : SCALING_NONE;
    float *data = beam_data(&geometry, 0.01);
    float *one = beam_solve(&geometry, &settings, data, 1, NULL);
    for (size_t threads = 2; threads <= 4; threads++) {
        float *more = beam_solve(&geometry, &settings, data, threads, NULL);
        ck_assert_mem_eq(one, more, voxels_of(&geometry) * sizeof(float));
        free(more);
    }
    free(data);
    free(one);
}

static float *random_values(size_t count, struct random *random)
{
    float *values = arena_array(lasting_arena(), count, sizeof *values);
    ck_assert_ptr_nonnull(values);
    for (size_t i = 0; i < count; i++) {
        values[i] = (float)random_normal(random);
    }
    return values;
}

/* Three updates, each with the next view's projection. Returns the image, and then those. */
static float *update_thrice(const struct projector *projector, size_t threads, struct update update,
                            bool in_one_run)
{
    struct fault fault;
    struct random random = {5};
    const struct grid *grid = &projector->grid;
    size_t rays = projector->view_rays;
    struct thread_team *team = thread_team_create(threads, &fault);
    struct applier *applier = team ? applier_create(projector, team, lasting_arena()) : NULL;
    ck_assert_ptr_nonnull(applier);
    float *image = random_values(grid->floats + 3 * rays, &random);
    grid_import(grid, random_values(grid->floats, &random), grid->size, 1, image);
    update.input = update.anchor = update.target = image;
    for (size_t view = 0; view < 3; view++) {
        update.correction = view == 1 ? NULL : random_values(rays, &random);
        update.back_view = view;
        applier_queue(applier, &update);
        if (!in_one_run) {
            applier_finish(applier);
        }
        applier_project(applier, (struct range){(view + 1) * rays, (view + 2) * rays},
                        ENTRIES_PLAIN, image, image + grid->floats + view * rays);
    }
    applier_finish(applier);
    thread_team_destroy(team);
    return image;
}

/* A run of updates turns a tall volume, and takes it in strips; here there are two. */
START_TEST(a_run_of_updates_is_those_updates_one_by_one)
{
    struct geometry geometry =
        beam_geometry(_i == 3 ? BEAM_PARALLEL : BEAM_CONE, 53, _i == 1 ? 160 : 135, 7);
    struct update update = {
        .step = {_i == 2 ? REGULARIZER_L1 : REGULARIZER_TV, SMOOTHING_MAX, 0.25F, 1.5F, 1.3F, -2,
                 3},
        .in_circle = _i == 1,
    };
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT && kernels_at(level); level++) {
        struct projector projector = projector_make(&geometry, kernels_at(level));
        projector.grid.dimensions = 3;
        size_t floats = projector.grid.floats, rays = 3 * projector.view_rays;
        const float *expected = update_thrice(&projector, 1, update, false);
        const float *found = update_thrice(&projector, 1, update, true);
        ck_assert_double_lt(beam_error(found, expected, floats), 2e-5);
        ck_assert_double_lt(beam_error(found + floats, expected + floats, rays), 2e-5);
        ck_assert_mem_eq(update_thrice(&projector, 2 + level, update, true), found,
                         (floats + rays) * sizeof *found);
    }
}

/* The mean of a view's rows about a place, under a tent as wide as a voxel or a row. */
static double rows_mean(const float *values, size_t rows, double place, double pitch)
{
    double sum = 0, total = 0;
    place = fmin(fmax(place, 0), (double)rows - 1);
    for (size_t row = 0; row < rows; row++) {
        double weight = fmax(0, fmax(1, pitch) - pitch * fabs((double)row - place));
        sum += weight * values[row];
        total += weight;
    }
    return sum / total;
}

/* FDK's back-projection of a view whose columns are alike, within the detector and beyond it. */
START_TEST(an_interpolation_reads_the_rows_about_each_voxel)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 20, shapes[_i].slices, 1);
    beam_turn(&geometry, 35, 360);
    take_shape(&geometry, (size_t)_i);
    geometry.model = MODEL_INTERPOLATE;
    geometry.columns = 80;
    geometry.center = 39.2;
    struct fault fault;
    struct thread_team *team = thread_team_create(1, &fault);
    const float *rows = random_values(geometry.rows, &(struct random){3});
    float *values = random_values(geometry.rows * geometry.columns, &(struct random){0});
    for (size_t row = 0; row < geometry.rows; row++) {
        floats_fill(values + row * geometry.columns, geometry.columns, rows[row]);
    }
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT && kernels_at(level); level++) {
        struct projector projector = projector_make(&geometry, kernels_at(level));
        const struct grid *grid = &projector.grid;
        struct fan_view view = fan_view_at(&projector, 0);
        struct applier *applier = team ? applier_create(&projector, team, lasting_arena()) : NULL;
        float *image = grid_image(grid, lasting_arena());
        ck_assert(applier && image);
        applier_backproject(applier, (struct range){0, projector.rays}, ENTRIES_PLAIN, values, NULL,
                            image);
        double worst = 0;
        for (size_t i = 0; i < voxels_of(&geometry); i++) {
            size_t line = i / grid->size, slice = line / grid->size;
            double across = fan_pitch(&view, line % grid->size, i % grid->size);
            double pitch = across * geometry_aspect(&geometry);
            double place =
                geometry.center_row + ((double)slice - geometry_orbit_slice(&geometry)) / pitch;
            double found =
                image[line * grid->stride + i % grid->size] * pow(across / view.axis_pitch, 2);
            double error = fabs(found - rows_mean(rows, geometry.rows, place, pitch));
            worst = error <= worst ? worst : isnan(error) ? INFINITY : error;
        }
        ck_assert_double_lt(worst, 1e-4);
    }
    thread_team_destroy(team);
}

/* Views a quarter turn apart share their sums, and the others do not. */
START_TEST(the_majorant_is_each_views_row_sums)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 21, 19, _i ? 12 : 7);
    beam_turn(&geometry, -50, 360);
    struct settings settings = beam_settings(&geometry, 1);
    settings.column_scaling = _i == 2 ? SCALING_L1 : SCALING_NONE;
    struct fault fault;
    struct thread_team *team = thread_team_create(2, &fault);
    struct plan *plan =
        team ? plan_create(&geometry, &settings, kernels_best(), team, &fault) : NULL;
    ASSERT_OK(plan, fault);
    size_t rays = plan->block;
    struct applier *applier = applier_create(&plan->projector, team, lasting_arena());
    float *sums = random_values(rays, &(struct random){0});
    for (size_t first = 0; first < plan->projector.rays; first += rays) {
        struct range view = {first, first + rays};
        float *image = grid_image(&plan->projector.grid, lasting_arena());
        ck_assert(applier && image);
        floats_fill(sums, rays, 1);
        applier_backproject(applier, view, ENTRIES_PLAIN, sums, plan->pixel_weights, image);
        applier_project(applier, view, ENTRIES_PLAIN, image, sums);
        ck_assert_double_lt(beam_error(plan->gram + first, sums, rays), 1e-5);
    }
    plan_destroy(plan);
    thread_team_destroy(team);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, products_are_adjoint_and_match_the_rays, 0, COUNT_OF(shapes));
    tcase_add_loop_test(tests, projections_match_the_analytic_ones_on_any_grid, 0, 2);
    tcase_add_test(tests, the_first_slice_lies_on_the_side_of_the_first_row);
    tcase_add_loop_test(tests, the_middle_row_is_the_fan, 0, 2);
    tcase_add_test(tests, a_far_source_gives_the_parallel_projection);
    tcase_add_loop_test(tests, fdk_recovers_the_object, 0, 4);
    tcase_add_loop_test(tests, ripg_converges_to_the_chambolle_pock_solution, 0, 4);
    tcase_add_loop_test(tests, any_number_of_threads_gives_the_same_bits, 0, 3);
    tcase_add_loop_test(tests, a_run_of_updates_is_those_updates_one_by_one, 0, 4);
    tcase_add_loop_test(tests, an_interpolation_reads_the_rows_about_each_voxel, 0,
                        COUNT_OF(shapes));
    tcase_add_loop_test(tests, the_majorant_is_each_views_row_sums, 0, 3);
}
