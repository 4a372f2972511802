/* Every method, at every kernel level, against the paper's equations on small problems. */
#include "solver/base/memory.h"
#include "tests/support/cycles.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { DRAWS_PER_TEST = 12, TESTS = 60, BEAM_TESTS = 30 };

/* Float rounding over a few cycles; the 14 bits of AVX-512's 1/√x in TV's subgradient; and FISTA's
 * duality gap, where TV is denoised. */
static const double tolerance = 2e-5, subgradient_tolerance = 2e-4, denoising_tolerance = 1e-3;

static void check_measures(const struct equations *equations, const float *image,
                           const struct measures *measures)
{
    const double *x = lasting_widened(image, equations->a.pixels);
    double squares = 0, data = 0;
    for (size_t ray = 0; ray < equations->a.rows; ray++) {
        squares += pow(dense_dot(&equations->a, ray, x) - equations->b[ray], 2);
        data += pow(equations->b[ray], 2);
    }
    ck_assert_double_eq_tol(measures->residual_norm, sqrt(squares), 1e-5 * sqrt(data));
    ck_assert_double_eq_tol(measures->relative_residual, sqrt(squares / data), 1e-5);
    ck_assert_double_eq_tol(measures->objective / equations_objective(equations, x), 1, 1e-3);
    ck_assert_double_eq_tol(measures->step / equations->step, 1, 1e-12);
}

/* Returns how the solver found its blocks' steps. */
static enum block_rule compare(const struct geometry *geometry, struct settings *settings,
                               double noise, double allowed)
{
    struct dense a = dense_of(geometry);
    const float *data = dense_data(&a, lasting_uniform(a.pixels, 0, 1, 5), noise, 6);
    const float *start =
        settings->start == START_GIVEN ? lasting_uniform(a.pixels, -0.5, 1.5, 7) : NULL;
    struct equations equations = equations_make(&a, settings, data, start);
    enum block_rule rule = BLOCK_NONE;
    for (enum kernel_level level = KERNELS_GENERIC; level < KERNEL_LEVEL_COUNT; level++) {
        if (!kernels_at(level)) {
            continue;
        }
        struct rig rig = rig_create(geometry, settings, kernels_at(level), 1);
        rule = rig.plan->rule;
        if (level == KERNELS_GENERIC) {
            if (settings->fidelity == FIDELITY_GRADIENT) {
                settings->step_initial = equations.settings.step_initial = 1 / rig.plan->curvature;
            }
            cycles_follow(&equations, rig.plan);
        }
        rig_start(&rig, settings, data, start);
        struct outcome outcome = rig_run(&rig);
        const float *image = rig_image(&rig);
        double gap = relative_gap(image, equations.x, a.pixels);
        bool rough = level == KERNELS_AVX512 && settings->regularizer.kind == REGULARIZER_TV;
        ck_assert_msg(
            gap <= fmax(allowed, rough ? subgradient_tolerance : 0),
            "off by %g: seed %d, %s, beam %d, size %zu, slices %zu, method %d, fidelity %d, block "
            "%zu, rule %d, order %d, regularizer %d applied %d, scaling %d %d",
            gap, (int)settings->seed, kernels_at(level)->name, geometry->beam, a.size,
            geometry->grid_slices, settings->method, settings->fidelity, settings->block, rule,
            settings->order, settings->regularizer.kind, settings->regularizer.apply,
            settings->row_scaling, settings->column_scaling);
        check_measures(&equations, image, &outcome.measures);
        rig_destroy(&rig);
    }
    return rule;
}

/* Signed entries, with an empty pixel, empty rows, and rows that repeat the one before. */
static struct dense random_matrix(size_t size, size_t rows, uint64_t seed)
{
    struct random random = {seed};
    struct dense a = {rows, size * size, size, lasting_doubles(rows * size * size)};
    for (size_t row = 0; row < rows; row++) {
        double *entries = a.entries + row * a.pixels;
        for (size_t pixel = 1; row % 7 != 3 && pixel < a.pixels; pixel++) {
            double fresh =
                random_below(&random, 5) ? 0 : (double)random_below(&random, 9) / 4 - 0.5;
            entries[pixel] = row % 5 == 1 ? -2 * (entries - a.pixels)[pixel] : fresh;
        }
    }
    return a;
}

/* No ray of these only grazes the grid, which would magnify rounding in the undamped methods. */
static struct geometry draw_geometry(struct random *random)
{
    size_t kind = random_below(random, 7);
    if (kind >= 5) {
        struct dense a = random_matrix(kind == 5 ? 7 : 17, 35, random_bits(random));
        return dense_as_geometry(&a, 5);
    }
    static const struct {
        size_t size, columns;
        double detector_pixel;
    } shapes[] = {{9, 7, 1}, {19, 17, 1}, {11, 5, 2.1}, {7, 7, 0.9}, {35, 3, 1}};
    struct geometry geometry = parallel_geometry(shapes[kind].size, shapes[kind].columns, 5, 0.2);
    geometry.detector_pixel = shapes[kind].detector_pixel;
    geometry.center += 0.3;
    geometry.model = random_below(random, 2) ? MODEL_LINE : MODEL_LINEAR;
    return geometry;
}

static void draw_regularizer(struct random *random, struct regularizer_settings *regularizer)
{
    regularizer->kind = (enum regularizer_kind)random_below(random, 4);
    regularizer->weight = regularizer->kind == REGULARIZER_NONE ? 0 : 0.1;
    regularizer->rule = (enum smoothing_rule)random_below(random, 2);
    regularizer->apply = (enum apply)random_below(random, 4);
    regularizer->steps = 1 + random_below(random, 2);
}

static struct settings draw_settings(struct random *random, const struct geometry *geometry)
{
    size_t view = geometry->rows * geometry->columns;
    const size_t blocks[] = {1, 1, view, view, 2, view + 1, view * geometry->views};
    struct settings settings = rig_settings(blocks[random_below(random, COUNT_OF(blocks))]);
    bool by_ray = settings.block == 1;
    settings.method = (enum method)random_below(random, by_ray ? 3 : 2);
    do {
        settings.fidelity = (enum fidelity)random_below(random, by_ray ? 7 : 3);
    } while (settings.method == METHOD_IPG2 && settings.fidelity == FIDELITY_GRADIENT);
    settings.huber_mu = 0.4;
    settings.order = (enum order)random_below(random, 4);
    settings.relaxation = settings.method == METHOD_IPG2 ? 1 : 0.3 + 1.5 * random_uniform(random);
    settings.step_initial = 0.05 + 0.3 * random_uniform(random);
    settings.step_decay = (double)random_below(random, 3) / 2;
    draw_regularizer(random, &settings.regularizer);
    settings.lower = (const double[]){-INFINITY, 0, 0.2}[random_below(random, 3)];
    settings.upper = random_below(random, 2) ? INFINITY : 0.7;
    settings.support = random_below(random, 3) ? SUPPORT_SQUARE : SUPPORT_CIRCLE;
    /* M is no part of a projection. */
    bool scaled = random_below(random, 2) && (by_ray || settings.fidelity != FIDELITY_PROJECTION);
    settings.row_scaling = scaled ? (enum scaling)(1 + random_below(random, 3)) : SCALING_NONE;
    settings.column_scaling =
        random_below(random, 2) ? (enum scaling)(1 + random_below(random, 2)) : SCALING_NONE;
    settings.start = random_below(random, 2) ? START_GIVEN : START_ZERO;
    settings.stop.cycles = 2;
    return settings;
}

static bool denoises(const struct settings *settings)
{
    return settings->regularizer.kind == REGULARIZER_TV &&
           settings->regularizer.apply == APPLY_CYCLE_PROX;
}

static double tolerance_of(const struct settings *settings)
{
    return denoises(settings) ? denoising_tolerance : tolerance;
}

START_TEST(a_drawn_combination_follows_the_paper)
{
    for (uint64_t draw = 0; draw < DRAWS_PER_TEST; draw++) {
        uint64_t seed = (uint64_t)_i * DRAWS_PER_TEST + draw;
        struct random random = {seed};
        struct geometry geometry = draw_geometry(&random);
        struct settings settings = draw_settings(&random, &geometry);
        settings.seed = seed;
        compare(&geometry, &settings, 0.2, tolerance_of(&settings));
    }
}

enum scan { FAN, CONE, PARALLEL_STACK, FAN_STACK, SCANS };

/* A near source, with the axis and the orbit's plane off the detector's middle. A cone's rows are
 * further apart than its columns, and are not as many as the slices. */
static struct geometry scan_geometry(enum scan scan, size_t size, size_t columns, size_t slices)
{
    struct geometry geometry = parallel_geometry(size, columns, 4, 0.2);
    geometry.center += 0.3;
    geometry.rows = geometry.grid_slices = scan == FAN ? 1 : slices;
    if (scan != PARALLEL_STACK) {
        geometry.beam = scan == CONE ? BEAM_CONE : BEAM_FAN;
        geometry.source_to_axis = 2 * (double)size_max(size, slices);
        geometry.source_to_detector = 2.5 * geometry.source_to_axis;
        geometry.detector_pixel = 2.5;
    }
    if (scan == CONE) {
        geometry.rows = slices + 1;
        geometry.detector_row_pixel = 2.7;
        geometry.center_row = (double)slices / 2 - 0.4;
        geometry.grid_height = 0.3;
    }
    return geometry;
}

/* Lines and columns of voxels, both shorter and longer than a vector. The detectors are wide enough
 * that no voxel is only grazed: its T would be huge, and would magnify rounding. */
static struct geometry draw_scan(struct random *random, enum scan scan)
{
    static const struct {
        size_t size, columns, slices;
    } shapes[] = {{7, 5, 3}, {6, 5, 2}, {5, 3, 4}, {7, 5, 1}, {17, 13, 2}, {3, 3, 17}};
    size_t k = random_below(random, COUNT_OF(shapes));
    struct geometry geometry =
        scan == FAN && k % 2
            ? scan_geometry(scan, 19, 15, 1)
            : scan_geometry(scan, shapes[k].size, shapes[k].columns, shapes[k].slices);
    geometry.model = random_below(random, 2) ? MODEL_LINE : MODEL_LINEAR;
    return geometry;
}

/* Two inexact steps of the solver show in a cone. A block of all views is so near singular that the
 * pseudo-inverse's cut-off matters. And `l2` makes T so large in the end slices that denoising is
 * cut off after its 200 iterations. For rows, `l2` magnifies the rounding of a ray that only grazes
 * an end slice, which grows with the slice's number. */
static void avoid_cut_offs(const struct geometry *cone, struct settings *settings)
{
    if (settings->row_scaling == SCALING_L2 && cone->grid_slices > 16) {
        settings->row_scaling = SCALING_L1;
    }
    if (settings->fidelity == FIDELITY_PROJECTION &&
        settings->block == cone->views * cone->rows * cone->columns) {
        settings->fidelity = FIDELITY_L2;
    }
    if (denoises(settings) && settings->column_scaling == SCALING_L2) {
        settings->column_scaling = SCALING_L1;
    }
}

START_TEST(fans_cones_and_stacks_follow_the_paper)
{
    for (uint64_t draw = 0; draw < DRAWS_PER_TEST; draw++) {
        uint64_t seed = (uint64_t)(TESTS + _i) * DRAWS_PER_TEST + draw;
        struct random random = {seed};
        struct geometry geometry = draw_scan(&random, (enum scan)(draw % SCANS));
        struct settings settings = draw_settings(&random, &geometry);
        settings.seed = seed;
        settings.regularizer.dimensions = random_below(&random, 4) ? 3 : 2;
        if (geometry.beam == BEAM_CONE) {
            avoid_cut_offs(&geometry, &settings);
        }
        compare(&geometry, &settings, 0.2, tolerance_of(&settings));
    }
}

/* What one update fuses, in every combination rather than by chance: views or sets of rays, either
 * step first, each way of applying TV, and with or without M and T. */
START_TEST(fused_passes_are_the_plain_composition)
{
    enum scan scan = (enum scan)(_i % SCANS);
    struct geometry geometry = scan_geometry(scan, 6, 5, 3);
    for (size_t k = 0; k < 8; k++) {
        bool by_ray = k % 2, scaled = k / 4;
        struct settings settings = rig_settings(by_ray ? 1 : geometry.rows * geometry.columns);
        settings.method = k / 2 % 2 ? METHOD_RIPG2 : METHOD_RIPG1;
        settings.row_scaling = scaled ? SCALING_L2 : SCALING_NONE;
        settings.column_scaling = scaled ? SCALING_L1 : SCALING_NONE;
        settings.order = ORDER_GOLDEN;
        settings.relaxation = 1.6;
        settings.lower = 0.2;
        settings.upper = 0.7;
        settings.stop.cycles = 2;
        settings.regularizer.kind = REGULARIZER_TV;
        settings.regularizer.weight = 0.2;
        settings.regularizer.dimensions = 3;
        settings.regularizer.apply = (enum apply)(_i / SCANS);
        ck_assert_int_eq(compare(&geometry, &settings, 0.2, tolerance_of(&settings)),
                         by_ray         ? BLOCK_RAY
                         : scan == CONE ? BLOCK_MAJORANT
                                        : BLOCK_VIEW);
    }
}

/* The paper's own experiment in small: a detector wider than the grid, and views along the axes. */
START_TEST(rays_that_miss_the_grid_are_ordinary)
{
    struct geometry geometry = parallel_geometry(17, 31, 6, 0);
    geometry.model = _i % 2 ? MODEL_LINE : MODEL_LINEAR;
    struct settings settings = rig_settings(_i / 2 % 2 ? 31 : 1);
    settings.order = _i / 4 ? ORDER_GOLDEN : ORDER_CYCLIC;
    settings.relaxation = 1.9;
    settings.lower = 0;
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 0.5;
    settings.regularizer.apply = settings.block == 1 ? APPLY_EACH_VIEW : APPLY_EACH_STEP;
    compare(&geometry, &settings, 0.2, tolerance);
}

START_TEST(a_fine_detector_widens_the_band)
{
    struct geometry geometry = parallel_geometry(7, 25, 5, 0.2);
    geometry.detector_pixel = 0.3;
    struct settings settings = rig_settings(_i ? 25 : 1);
    settings.order = ORDER_GOLDEN;
    settings.lower = 0.1;
    ck_assert_int_eq(compare(&geometry, &settings, 0.2, tolerance), _i ? BLOCK_VIEW : BLOCK_RAY);
}

START_TEST(the_smallest_problems_are_ordinary)
{
    struct geometry geometry =
        parallel_geometry(1 + (size_t)_i % 2, 1 + (size_t)_i / 2 % 2, 1 + (size_t)_i / 4, 0.2);
    struct settings settings = rig_settings(geometry.columns);
    settings.order = ORDER_GOLDEN;
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 0.1;
    settings.support = SUPPORT_CIRCLE;
    compare(&geometry, &settings, 0.2, tolerance);
}

START_TEST(a_wide_block_goes_by_conjugate_gradients)
{
    struct geometry geometry = parallel_geometry(7, 7, 191, 0.2);
    if (_i % 2) {
        struct dense a = random_matrix(7, 1337, 1);
        geometry = dense_as_geometry(&a, 191);
    }
    struct settings settings = rig_settings(1337);
    settings.relaxation = 1.3;
    settings.lower = 0.2;
    settings.stop.cycles = 2;
    if (_i / 2 == 1) {
        settings.fidelity = FIDELITY_PROJECTION;
    } else if (_i / 2 == 2) {
        settings.method = METHOD_RIPG2;
        settings.row_scaling = SCALING_L2;
        settings.column_scaling = SCALING_L1;
        settings.regularizer.kind = REGULARIZER_TV;
        settings.regularizer.weight = 1;
    }
    ck_assert_int_eq(compare(&geometry, &settings, 0.2, 1e-4), BLOCK_ITERATIVE);
}

/* Path lengths in metres, or in kilometres: with unit rows, the scale must not matter. */
START_TEST(a_matrix_may_have_any_scale)
{
    double scale = _i % 2 ? 0x1p17 : 0x1p-17;
    struct dense a = random_matrix(7, 35, 2);
    for (size_t k = 0; k < a.rows * a.pixels; k++) {
        a.entries[k] *= scale;
    }
    struct geometry geometry = dense_as_geometry(&a, 5);
    struct settings settings = rig_settings(_i / 2 ? 7 : 1);
    settings.row_scaling = SCALING_L2;
    compare(&geometry, &settings, 0.2 * scale, tolerance);
}

/* Known values are often imposed as a few rows of great weight. */
START_TEST(heavy_rows_do_not_silence_the_others)
{
    struct dense a = random_matrix(7, 35, 3);
    for (size_t pixel = 0; pixel < a.pixels; pixel++) {
        a.entries[34 * a.pixels + pixel] = pixel == 0 ? 0x1p24 : 0;
    }
    struct geometry geometry = dense_as_geometry(&a, 5);
    struct settings settings = rig_settings(_i < 3 ? 1 : 7);
    settings.fidelity = _i % 3 == 1 ? FIDELITY_PROJECTION : FIDELITY_L2;
    settings.row_scaling = _i % 3 == 2 ? SCALING_L2 : SCALING_NONE;
    compare(&geometry, &settings, 0.2, tolerance);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_drawn_combination_follows_the_paper, 0, TESTS);
    tcase_add_loop_test(tests, fans_cones_and_stacks_follow_the_paper, 0, BEAM_TESTS);
    tcase_add_loop_test(tests, fused_passes_are_the_plain_composition, 0, 4 * SCANS);
    tcase_add_loop_test(tests, rays_that_miss_the_grid_are_ordinary, 0, 8);
    tcase_add_loop_test(tests, a_fine_detector_widens_the_band, 0, 2);
    tcase_add_loop_test(tests, the_smallest_problems_are_ordinary, 0, 8);
    tcase_add_loop_test(tests, a_wide_block_goes_by_conjugate_gradients, 0, 6);
    tcase_add_loop_test(tests, a_matrix_may_have_any_scale, 0, 4);
    tcase_add_loop_test(tests, heavy_rows_do_not_silence_the_others, 0, 6);
}
