/* What the paper proves or remarks about its methods, on seeded problems; and Chambolle-Pock. */
#include "tests/support/equations.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { SIZE = 11, PIXELS = SIZE * SIZE, COLUMNS = 11, VIEWS = 15 };

struct example {
    struct geometry geometry;
    struct dense a;
    float *data;
};

static struct example example_make(int seed)
{
    struct random random = {(uint64_t)seed};
    struct example example = {.geometry =
                                  parallel_geometry(SIZE, COLUMNS, VIEWS, random_uniform(&random))};
    example.geometry.center += random_uniform(&random) / 2;
    example.geometry.model = random_below(&random, 2) ? MODEL_LINE : MODEL_LINEAR;
    example.a = dense_of(&example.geometry);
    example.data =
        dense_data(&example.a, rig_phantom(SIZE, 1, 1, 0).truth, 0.1, random_bits(&random));
    return example;
}

static double gap_between(const struct example *example, const struct settings *one,
                          const struct settings *other)
{
    return relative_gap_floats(rig_solve(&example->geometry, one, example->data, NULL),
                               rig_solve(&example->geometry, other, example->data, NULL), PIXELS);
}

static struct settings varied(int index, size_t block)
{
    struct settings settings = rig_settings(block);
    settings.order = (enum order)(index % 4);
    settings.seed = (uint64_t)index;
    settings.relaxation = 0.4 + 0.2 * index;
    settings.lower = index % 3 ? 0 : -INFINITY;
    return settings;
}

START_TEST(ripg1_is_ripg2_where_h_is_zero)
{
    struct example example = example_make(_i);
    struct settings first = varied(_i, _i / 4 ? 1 : COLUMNS), second = first;
    second.method = METHOD_RIPG2;
    ck_assert_double_eq(gap_between(&example, &first, &second), 0);
    first.regularizer.kind = second.regularizer.kind = REGULARIZER_TV;
    first.regularizer.weight = second.regularizer.weight = 1;
    ck_assert_double_gt(gap_between(&example, &first, &second), 1e-4);
}

START_TEST(relaxation_is_redundant_where_g_is_zero)
{
    struct example example = example_make(_i);
    struct settings relaxed = varied(_i, _i / 4 ? 1 : COLUMNS);
    relaxed.fidelity = FIDELITY_GRADIENT;
    relaxed.step_initial = 0.02;
    relaxed.regularizer.kind = REGULARIZER_TIKHONOV;
    relaxed.regularizer.weight = 1;
    struct settings plain = relaxed;
    plain.method = METHOD_RIPG2;
    plain.step_initial *= relaxed.relaxation;
    plain.relaxation = 1;
    ck_assert_double_le(gap_between(&example, &relaxed, &plain), 1e-5);
}

START_TEST(an_endless_step_gives_art)
{
    struct example example = example_make(_i);
    struct settings art = varied(_i, 1);
    art.fidelity = FIDELITY_PROJECTION;
    struct settings other = art;
    other.huber_mu = 1;
    for (other.fidelity = FIDELITY_L2; other.fidelity <= FIDELITY_HUBER; other.fidelity++) {
        bool gradient = other.fidelity == FIDELITY_GRADIENT; /* is ART with unit rows and t = 1 */
        other.step_initial = gradient ? 1 : 1e30;
        other.row_scaling = gradient ? SCALING_L2 : SCALING_NONE;
        ck_assert_double_le(gap_between(&example, &other, &art), 1e-5);
    }
    art.block = other.block = COLUMNS;
    other.fidelity = FIDELITY_L2;
    other.step_initial = 1e30;
    ck_assert_double_le(gap_between(&example, &other, &art), 1e-3);
}

/* A detector finer than the grid makes a view's rays depend on each other. */
START_TEST(an_endless_step_is_safe_where_a_view_is_rank_deficient)
{
    const size_t size = 600, columns = _i % 2 ? 1400 : 601;
    struct geometry geometry = parallel_geometry(size, columns, 4, _i / 2 ? 1e-5 : 0);
    geometry.detector_pixel = _i % 2 ? 0.4 : 1;
    struct settings settings = rig_settings(columns);
    settings.step_initial = 1e30;
    struct outcome outcome;
    rig_solve(&geometry, &settings, lasting_uniform(4 * columns, 0.9, 1.1, 1), &outcome);
    ck_assert_double_le(outcome.measures.relative_residual, 0.5);
}

START_TEST(huber_without_its_square_is_l1)
{
    struct example example = example_make(_i);
    struct settings l1 = varied(_i, 1);
    l1.fidelity = FIDELITY_L1;
    l1.step_initial = 0.01;
    struct settings huber = l1;
    huber.fidelity = FIDELITY_HUBER;
    ck_assert_double_eq(gap_between(&example, &huber, &l1), 0);
    huber.huber_mu = 0.3;
    ck_assert_double_gt(gap_between(&example, &huber, &l1), 1e-3);
}

static struct settings reference_for(struct settings settings)
{
    settings.method = METHOD_PDHG;
    settings.column_scaling = SCALING_NONE;
    settings.step_initial = 1;
    settings.step_decay = 0;
    settings.stop.cycles = 1500;
    return settings;
}

/* The objective as the equations have it, not as the solver reports it. */
static double objective_of(const struct example *example, const struct settings *settings)
{
    struct equations equations =
        equations_make(&example->a, settings, example->data,
                       rig_solve(&example->geometry, settings, example->data, NULL));
    return equations_objective(&equations, equations.x);
}

static const struct {
    enum method method;
    enum fidelity fidelity;
    size_t block;
    enum regularizer_kind kind;
    enum apply apply;
    enum scaling rows, columns;
    enum support support;
    double step;
} limits[] = {
    {METHOD_RIPG1, FIDELITY_L2, COLUMNS, REGULARIZER_TV, APPLY_EACH_STEP, .step = 0.3},
    {METHOD_RIPG1, FIDELITY_L2, COLUMNS, REGULARIZER_TV, .columns = SCALING_L2, .step = 3},
    {METHOD_RIPG2, FIDELITY_L2, COLUMNS, REGULARIZER_TV, .columns = SCALING_L1, .step = 3},
    {METHOD_RIPG2, FIDELITY_L2, 1, REGULARIZER_TV, APPLY_CYCLE_PROX, .step = 0.3},
    {METHOD_IPG2, FIDELITY_L2, 1, REGULARIZER_L1, APPLY_EACH_VIEW, .step = 2},
    {METHOD_RIPG1, FIDELITY_HUBER, 1, REGULARIZER_TV, APPLY_EACH_VIEW, .step = 0.1},
    {METHOD_RIPG1, FIDELITY_L1, 1, REGULARIZER_TIKHONOV, APPLY_CYCLE_PROX, .step = 0.05},
    {METHOD_RIPG1, FIDELITY_DISTANCE, 1, REGULARIZER_TV, APPLY_CYCLE_GRADIENT, .step = 0.1},
    {METHOD_RIPG1, FIDELITY_L2, COLUMNS, REGULARIZER_TV, .rows = SCALING_POISSON, .step = 0.5},
    {METHOD_RIPG1, FIDELITY_L2, COLUMNS, REGULARIZER_TV, .support = SUPPORT_CIRCLE, .step = 0.3},
};

START_TEST(a_diminishing_step_approaches_chambolle_pock)
{
    struct example example = example_make(_i);
    struct settings settings = rig_settings(limits[_i].block);
    settings.method = limits[_i].method;
    settings.fidelity = limits[_i].fidelity;
    settings.huber_mu = 0.2;
    settings.order = ORDER_GOLDEN;
    settings.relaxation = settings.method == METHOD_IPG2 ? 1 : 1.5;
    settings.regularizer = (struct regularizer_settings){.kind = limits[_i].kind,
                                                         .weight = 0.2,
                                                         .smoothing = 1e-5,
                                                         .apply = limits[_i].apply,
                                                         .steps = 1};
    settings.row_scaling = limits[_i].rows;
    settings.column_scaling = limits[_i].columns;
    settings.support = limits[_i].support;
    settings.lower = 0;
    settings.step_initial = limits[_i].step;
    settings.step_decay = 1;
    struct settings reference = reference_for(settings);
    double least = objective_of(&example, &reference);
    settings.stop.cycles = 100;
    double early = objective_of(&example, &settings) / least - 1;
    settings.stop.cycles = 1000;
    double late = objective_of(&example, &settings) / least - 1;
    ck_assert_msg(late > -1e-4 && late < 0.005 && late < early / 2, "%g, then %g", early, late);
}

/* (AᵀA + λI) x = Aᵀb, whatever the balance of the steps. */
START_TEST(chambolle_pock_solves_the_normal_equations)
{
    struct example example = example_make(_i);
    const struct dense *a = &example.a;
    double *normal = lasting_doubles((size_t)PIXELS * PIXELS), *x = lasting_doubles(PIXELS);
    for (size_t i = 0; i < PIXELS; i++) {
        normal[i * PIXELS + i] = 2;
        for (size_t ray = 0; ray < a->rows; ray++) {
            const double *row = a->entries + ray * PIXELS;
            x[i] += row[i] * example.data[ray];
            for (size_t j = 0; j < PIXELS; j++) {
                normal[i * PIXELS + j] += row[i] * row[j];
            }
        }
    }
    dense_solve(PIXELS, normal, x);
    struct settings settings = reference_for(rig_settings(1));
    settings.regularizer.kind = REGULARIZER_TIKHONOV;
    settings.regularizer.weight = 2;
    settings.step_initial = _i % 2 ? 0.3 : 3;
    struct geometry geometry = _i / 2 ? dense_as_geometry(a, VIEWS) : example.geometry;
    ck_assert_double_le(
        relative_gap(rig_solve(&geometry, &settings, example.data, NULL), x, PIXELS), 2e-5);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, ripg1_is_ripg2_where_h_is_zero, 0, 8);
    tcase_add_loop_test(tests, relaxation_is_redundant_where_g_is_zero, 0, 8);
    tcase_add_loop_test(tests, an_endless_step_gives_art, 0, 8);
    tcase_add_loop_test(tests, an_endless_step_is_safe_where_a_view_is_rank_deficient, 0, 4);
    tcase_add_loop_test(tests, huber_without_its_square_is_l1, 0, 8);
    tcase_add_loop_test(tests, a_diminishing_step_approaches_chambolle_pock, 0, 10);
    tcase_add_loop_test(tests, chambolle_pock_solves_the_normal_equations, 0, 4);
}
