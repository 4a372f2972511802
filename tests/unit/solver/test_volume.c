/* Stacks whose slices are solved together, and total variation in three dimensions. */
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/method/objective.h"
#include "solver/operator/beams.h"
#include "tests/support/beam_rig.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

START_TEST(products_are_adjoint_and_match_the_rays)
{
    struct geometry geometry =
        beam_geometry(_i % 2 ? BEAM_FAN : BEAM_PARALLEL, 21, _i < 2 ? 18 : 2, 8);
    geometry.model = _i < 2 ? MODEL_LINEAR : MODEL_LINE;
    beam_check_projector(&geometry);
}

/* With TV in two dimensions nothing couples them: by views, by FBP, and scaled. */
START_TEST(a_stack_is_its_slices)
{
    struct geometry stack = beam_geometry(_i % 2 ? BEAM_FAN : BEAM_PARALLEL, 35, 5, 20),
                    flat = stack;
    flat.rows = flat.grid_slices = 1;
    flat.center = stack.center = 19.3; /* so near the middle that FBP weighs all columns alike */
    struct settings settings = beam_settings(&stack, _i / 2 == 1 ? 1 : 3);
    settings.method = _i / 2 == 1 ? METHOD_FBP : METHOD_RIPG1;
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 0.3;
    settings.regularizer.smoothing = 0.05;
    settings.row_scaling = _i / 2 == 2 ? SCALING_L1 : SCALING_NONE;
    settings.column_scaling = _i / 2 == 2 ? SCALING_L1 : SCALING_NONE;
    float *data = beam_data(&stack, 0.02), *whole = beam_solve(&stack, &settings, data, 2, NULL);
    for (size_t view = 0; view < stack.views; view++) {
        memmove(data + view * stack.columns, data + (view * stack.rows + 3) * stack.columns,
                stack.columns * sizeof *data);
    }
    settings.block = flat.columns;
    float *slice = beam_solve(&flat, &settings, data, 1, NULL);
    size_t pixels = flat.grid_size * flat.grid_size;
    ck_assert_double_lt(beam_error(whole + 3 * pixels, slice, pixels), 1e-4);
    free(data);
    free(whole);
    free(slice);
}

enum { SIZE = 37, SLICES = 4, VOXELS = SLICES * SIZE * SIZE };

/* TV and its gradient, term by term from the definition. */
static double differentiate(const float *x, double tau, float *gradient)
{
    const size_t steps[] = {1, SIZE, (size_t)SIZE * SIZE}, lengths[] = {SIZE, SIZE, SLICES};
    double total = 0;
    for (size_t i = 0; i < VOXELS; i++) {
        double d[3], length = 0;
        size_t next[3];
        for (size_t k = 0; k < 3; k++) {
            next[k] = i / steps[k] % lengths[k] + 1 < lengths[k] ? i + steps[k] : i;
            d[k] = x[next[k]] - x[i];
            length = hypot(length, d[k]);
        }
        for (size_t k = 0; k < 3; k++) {
            gradient[next[k]] += (float)(d[k] / fmax(tau, length));
            gradient[i] -= (float)(d[k] / fmax(tau, length));
        }
        total += length;
    }
    return total;
}

START_TEST(a_sweep_descends_the_three_dimensional_variation)
{
    static float x[VOXELS], expected[VOXELS], found[VOXELS];
    struct random random = {1};
    for (size_t i = 0; i < VOXELS; i++) {
        x[i] = (float)random_normal(&random);
    }
    double variation = differentiate(x, 1.5, expected);
    for (size_t i = 0; i < VOXELS; i++) {
        expected[i] = x[i] - 0.25F * expected[i];
    }
    struct geometry geometry = beam_geometry(BEAM_PARALLEL, SIZE, SLICES, 1);
    struct fault fault;
    struct thread_team *team = thread_team_create(2, &fault);
    for (enum kernel_level level = 0; level < KERNEL_LEVEL_COUNT && kernels_at(level); level++) {
        struct projector projector;
        ASSERT_OK(team && projector_init(&projector, &geometry, kernels_at(level), &fault), fault);
        projector.grid.dimensions = 3;
        struct applier *applier = applier_create(&projector, team, lasting_arena());
        float *image = grid_image(&projector.grid, lasting_arena());
        ck_assert(applier && image);
        grid_import(&projector.grid, x, SIZE, 1, image);
        ck_assert_double_eq_tol(
            regularizer_value(projector.kernels, REGULARIZER_TV, &projector.grid, image), variation,
            1e-5 * variation);
        struct row_step step = {REGULARIZER_TV, SMOOTHING_MAX, 0.25F, 1.5F, 1, -INFINITY, INFINITY};
        applier_queue(applier, &(struct update){
                                   .input = image, .anchor = image, .target = image, .step = step});
        applier_finish(applier);
        grid_export(&projector.grid, image, SIZE, 1, found);
        ck_assert_double_lt(beam_error(found, expected, VOXELS), 5e-5);
    }
    thread_team_destroy(team);
}

START_TEST(neighbouring_slices_lower_the_error)
{
    struct geometry geometry = beam_geometry(BEAM_PARALLEL, 40, 40, 15);
    beam_turn(&geometry, 0, 180);
    float *data = beam_data(&geometry, 0.15), *truth = beam_truth(&geometry);
    struct settings settings = beam_settings(&geometry, 25);
    settings.regularizer.kind = REGULARIZER_TV;
    double least[2] = {INFINITY, INFINITY};
    for (size_t trial = 0; trial < 8; trial++) {
        settings.regularizer.dimensions = 2 + trial % 2;
        settings.regularizer.weight = 1 << trial / 2;
        float *image = beam_solve(&geometry, &settings, data, 1, NULL);
        least[trial % 2] = fmin(least[trial % 2], beam_error(image, truth, (size_t)40 * 40 * 40));
        free(image);
    }
    ck_assert_double_lt(least[1], 0.9 * least[0]);
    free(data);
    free(truth);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, products_are_adjoint_and_match_the_rays, 0, 4);
    tcase_add_loop_test(tests, a_stack_is_its_slices, 0, 6);
    tcase_add_test(tests, a_sweep_descends_the_three_dimensional_variation);
    tcase_add_test(tests, neighbouring_slices_lower_the_error);
}
