/* The fused update on grids that are split into strips and parts, and among threads. */
#include "solver/base/memory.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/equations.h"
#include "tests/support/harness.h"
#include "tests/support/lattice.h"
#include "tests/support/rig.h"

static const struct {
    size_t size;
    double ratio;
    enum regularizer_kind kind;
    enum smoothing_rule rule;
    bool circle, weighted;
    double source; /* a fan's distance, in grids */
} updates[] = {
    {1031, 1, REGULARIZER_TV, SMOOTHING_MAX, true, false, 0},
    {785, 1, REGULARIZER_TV, SMOOTHING_MAX, false, false, 0},
    {784, 1, REGULARIZER_TV, SMOOTHING_SUM, true, true, 0},
    {513, 1.7, REGULARIZER_TV, SMOOTHING_MAX, true, false, 0},
    {777, 0.6, REGULARIZER_NONE, SMOOTHING_MAX, true, false, 0},
    {48, 1, REGULARIZER_TV, SMOOTHING_MAX, true, false, 0},
    {3, 1, REGULARIZER_TV, SMOOTHING_MAX, false, false, 0},
    {785, 1, REGULARIZER_TV, SMOOTHING_MAX, true, false, 2},
    {529, 1, REGULARIZER_TV, SMOOTHING_MAX, false, false, 0.75},
    {150, 0.4, REGULARIZER_TV, SMOOTHING_SUM, false, true, 2},
    {150, 2.5, REGULARIZER_NONE, SMOOTHING_MAX, true, false, 2},
};

/* The same rays at the axis, from a source so many grids away. */
static void make_fan(struct geometry *geometry, double source)
{
    geometry->beam = BEAM_FAN;
    geometry->source_to_axis = source * (double)geometry->grid_size * geometry->grid_pixel;
    geometry->source_to_detector = geometry->source_to_axis;
}

/* Back-projection by itself, and the rest as it is printed. */
static double *composed(const struct rig *rig, struct applier *applier, const struct update *update,
                        const struct equations *equations)
{
    const struct projector *projector = &rig->plan->projector;
    const struct grid *grid = &projector->grid;
    size_t pixels = grid->size * grid->size;
    const float *x = off_grid(grid, update->input);
    const float *weights = update->weights ? off_grid(grid, update->weights) : NULL;
    float *moved = on_grid(grid, x);
    applier_backproject(applier, (struct range){0, projector->view_rays}, ENTRIES_PLAIN,
                        update->correction, update->weights, moved);
    double *w = lasting_widened(off_grid(grid, moved), pixels), *gradient = lasting_doubles(pixels);
    lattice_gradient(&equations->settings.regularizer, (struct lattice){grid->size, 1, 2}, w,
                     gradient);
    double rho = update->step.relaxation;
    for (size_t i = 0; i < pixels; i++) {
        double z = w[i] - update->step.weight * gradient[i] * (weights ? weights[i] : 1);
        w[i] = rho * z + (1 - rho) * x[i];
    }
    equations_project(equations, w);
    return w;
}

START_TEST(an_update_is_its_steps_composed)
{
    size_t size = updates[_i].size, pixels = size * size;
    struct geometry geometry = parallel_geometry(size, size + 9, 2, 0.4 + _i);
    geometry.grid_pixel = updates[_i].ratio;
    if (updates[_i].source > 0) {
        make_fan(&geometry, updates[_i].source);
    }
    struct equations equations = {.a = {.pixels = pixels, .size = size},
                                  .settings = rig_settings(geometry.columns)};
    struct settings *settings = &equations.settings;
    settings->regularizer.kind = updates[_i].kind;
    settings->regularizer.rule = updates[_i].rule;
    settings->support = updates[_i].circle ? SUPPORT_CIRCLE : SUPPORT_SQUARE;
    settings->lower = 0.125;
    settings->upper = 1;
    settings->start = START_GIVEN;
    const float *start = lasting_uniform(pixels, 0, 1, 1), *data = lasting_floats(2 * size + 18);
    const float *weights = updates[_i].weighted ? lasting_uniform(pixels, 0.5, 1, 2) : NULL;
    const double *expected = NULL;
    for (enum kernel_level level = KERNELS_GENERIC; level < KERNEL_LEVEL_COUNT; level++) {
        if (!kernels_at(level)) {
            continue;
        }
        struct rig rig = rig_create(&geometry, settings, kernels_at(level), 3);
        const struct grid *grid = &rig.plan->projector.grid;
        struct applier *applier = applier_create(&rig.plan->projector, rig.team, lasting_arena());
        rig_start(&rig, settings, data, start);
        float *x = on_grid(grid, rig_image(&rig)), *projection = lasting_floats(geometry.columns);
        struct update update = {
            .input = x,
            .anchor = x,
            .target = x,
            .weights = weights ? on_grid(grid, weights) : NULL,
            .correction = lasting_uniform(geometry.columns, -0.2, 0.2, 3),
            .step = {updates[_i].kind, updates[_i].rule, 0.03F, 0.1F, 1.5F, 0.125F, 1},
            .in_circle = updates[_i].circle,
            .projection = lasting_floats(geometry.columns),
            .next_view = 1,
        };
        /* A fan's weights are rounded differently with and without fused multiplications. */
        if (!expected || geometry.beam == BEAM_FAN) {
            expected = composed(&rig, applier, &update, &equations);
        }
        applier_queue(applier, &update);
        applier_finish(applier);
        ck_assert_double_le(largest_gap(off_grid(grid, x), expected, pixels), 2e-5);
        applier_project(applier, (struct range){geometry.columns, 2 * geometry.columns},
                        ENTRIES_PLAIN, on_grid(grid, off_grid(grid, x)), projection);
        ck_assert_double_le(relative_gap_floats(update.projection, projection, geometry.columns),
                            1e-6);
        rig_destroy(&rig);
    }
}

static struct settings team_settings(int index, size_t columns)
{
    struct settings settings = rig_settings(index == 2 ? 1 : columns);
    settings.method = (const enum method[]){METHOD_RIPG1, METHOD_RIPG2, METHOD_RIPG1, METHOD_PDHG,
                                            METHOD_FBP}[index];
    settings.order = ORDER_GOLDEN;
    settings.step_initial = 0.01;
    settings.relaxation = 1.7;
    settings.lower = 0;
    settings.support = index % 2 ? SUPPORT_SQUARE : SUPPORT_CIRCLE;
    settings.column_scaling = index == 1 ? SCALING_L1 : SCALING_NONE;
    settings.regularizer.kind = settings.method == METHOD_FBP ? REGULARIZER_NONE : REGULARIZER_TV;
    settings.regularizer.weight = 5;
    settings.regularizer.smoothing = 1e-4;
    settings.regularizer.apply = index == 2 ? APPLY_EACH_VIEW : APPLY_EACH_STEP;
    settings.stop.cycles = 2;
    return settings;
}

START_TEST(any_team_gives_the_same_bits)
{
    size_t size = _i % 5 == 0 ? 1031 : 515;
    struct geometry geometry = parallel_geometry(size, size, 5, 0.1);
    if (_i >= 5) {
        make_fan(&geometry, 1.5);
    }
    struct settings settings = team_settings(_i % 5, size);
    const float *data = lasting_uniform(5 * size, 50, 100, 1), *alone = NULL;
    struct measures measures = {0};
    for (size_t threads = 1; threads <= 5; threads += threads == 3 ? 2 : 1) {
        struct rig rig = rig_create(&geometry, &settings, kernels_best(), threads);
        ck_assert_uint_gt(beam_most_threads(&geometry), 1);
        rig_start(&rig, &settings, data, NULL);
        struct outcome outcome = rig_run(&rig);
        const float *image = rig_image(&rig);
        alone = threads == 1 ? image : alone;
        measures = threads == 1 ? outcome.measures : measures;
        ck_assert_double_gt(floats_dot(image, image, size * size), 0);
        ck_assert_double_eq(floats_squared_distance(image, alone, size * size), 0);
        ck_assert_double_eq(outcome.measures.objective, measures.objective);
        rig_destroy(&rig);
    }
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, an_update_is_its_steps_composed, 0, COUNT_OF(updates));
    tcase_add_loop_test(tests, any_team_gives_the_same_bits, 0, 7);
}
