/* A solver's memory: iterating allocates none, and a saved state holds all that matters. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/beam_rig.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/heap_count.h"
#include "tests/support/rig.h"

enum { SIZE = 21, COLUMNS = 47, VIEWS = 30, RAYS = COLUMNS * VIEWS };

static const struct {
    enum method method;
    size_t block;
    enum order order;
    enum apply apply;
    enum start start;
    enum stop_rule rule;
} methods[] = {
    {METHOD_RIPG1, COLUMNS, ORDER_GOLDEN, APPLY_EACH_STEP, START_FBP, STOP_RULE_NONE},
    {METHOD_RIPG1, COLUMNS, ORDER_SHUFFLE, APPLY_CYCLE_PROX, START_ZERO, STOP_RULE_NCP},
    {METHOD_RIPG2, 1, ORDER_RANDOM, APPLY_EACH_VIEW, START_ZERO, STOP_RULE_NONE},
    {METHOD_RIPG2, 10, ORDER_SHUFFLE, APPLY_CYCLE_GRADIENT, START_ZERO, STOP_RULE_NONE},
    {METHOD_RIPG1, RAYS, ORDER_CYCLIC, APPLY_EACH_STEP, START_ZERO, STOP_RULE_NONE},
    {METHOD_IPG2, 1, ORDER_GOLDEN, APPLY_EACH_VIEW, START_ZERO, STOP_RULE_NONE},
    {METHOD_PDHG, RAYS, ORDER_CYCLIC, APPLY_EACH_STEP, START_FBP, STOP_RULE_NONE},
    {METHOD_FBP, RAYS, ORDER_CYCLIC, APPLY_EACH_STEP, START_ZERO, STOP_RULE_NONE},
};

static struct settings settings_at(int index)
{
    struct settings settings = rig_settings(methods[index].block);
    settings.method = methods[index].method;
    settings.order = methods[index].order;
    settings.start = methods[index].start;
    settings.stop = (struct stop_settings){.cycles = 6, .rule = methods[index].rule};
    settings.regularizer.kind = REGULARIZER_TV;
    settings.regularizer.weight = 0.5;
    settings.regularizer.apply = methods[index].apply;
    settings.row_scaling = index % 2 ? SCALING_POISSON : SCALING_NONE;
    settings.step_decay = settings.method != METHOD_PDHG;
    settings.lower = 0;
    return settings;
}

enum { METHODS = sizeof methods / sizeof *methods, SCENES = 4 };

/* Each method in a parallel beam, a fan, a cone and a coupled stack. */
static struct phantom scene_at(int index, struct settings *settings)
{
    *settings = settings_at(index % METHODS);
    if (index < METHODS) {
        return rig_phantom(SIZE, COLUMNS, VIEWS, 0.05);
    }
    enum beam beam = index / METHODS == 2 ? BEAM_CONE : BEAM_FAN;
    struct geometry geometry = beam_geometry(beam, 9, index / METHODS == 1 ? 1 : 3, 5);
    size_t view = geometry.rows * geometry.columns;
    settings->block = settings->block == COLUMNS ? view : settings->block;
    settings->regularizer.dimensions = 3;
    return (struct phantom){geometry, lasting_uniform(view * geometry.views, 0, 5, 2), NULL, 0};
}

static void do_nothing(void *context, size_t member)
{
    (void)context;
    (void)member;
}

/* Returns how many allocations starting and running took. */
static size_t count_allocations(const struct phantom *phantom, const struct settings *settings)
{
    size_t at_first = heap_allocations;
    struct rig rig = rig_create(&phantom->geometry, settings, kernels_best(), 2);
    ck_assert_uint_gt(heap_allocations, at_first);
    struct fault fault;
    struct outcome outcome;
    thread_team_run(rig.team, do_nothing, NULL); /* a sanitizer allocates as a thread starts */
    size_t before = heap_allocations;
    rig_start(&rig, settings, phantom->sinogram, NULL);
    bool ok = solver_run(rig.solver, NULL, &outcome, &fault);
    size_t count = heap_allocations - before;
    ASSERT_OK(ok, fault);
    rig_destroy(&rig);
    return count;
}

START_TEST(iterating_allocates_nothing)
{
    struct settings settings;
    struct phantom phantom = scene_at(_i, &settings);
    ck_assert_uint_eq(count_allocations(&phantom, &settings), 0);
}

/* FFTW allocates as it runs for some lengths. */
START_TEST(transforms_allocate_nothing_at_any_width)
{
    size_t columns = (const size_t[]){1, 2, 31, 100, 362, 724, 1031, 2048, 2560, 4008}[_i];
    struct phantom phantom = rig_phantom(SIZE, columns, 3, 0.05);
    struct settings settings = rig_settings(columns);
    settings.start = START_FBP;
    ck_assert_uint_eq(count_allocations(&phantom, &settings), 0);
    settings.stop.rule = STOP_RULE_NCP;
    ck_assert_uint_eq(count_allocations(&phantom, &settings), 0);
}

static bool until_second_cycle(void *context, struct solver *solver,
                               const struct measures *measures, bool last)
{
    (void)context;
    (void)solver;
    return !last && measures->cycle < 2;
}

START_TEST(a_restored_solver_goes_on_exactly)
{
    struct settings settings;
    struct phantom phantom = scene_at(_i, &settings);
    struct outcome expected, outcome;
    const float *whole = rig_solve(&phantom.geometry, &settings, phantom.sinogram, &expected);

    struct rig first = rig_create(&phantom.geometry, &settings, kernels_best(), 1);
    struct rig second = rig_create(&phantom.geometry, &settings, kernels_best(), 2);
    struct fault fault;
    rig_start(&first, &settings, phantom.sinogram, NULL);
    ASSERT_OK(solver_run(first.solver, &(struct monitor){NULL, false, until_second_cycle}, &outcome,
                         &fault),
              fault);
    /* The second has other work behind it. */
    rig_start(&second, &settings, lasting_uniform(RAYS, 0, 9, 1), NULL);
    rig_run(&second);
    rig_start(&second, &settings, phantom.sinogram, NULL);
    struct state_part from[SOLVER_STATE_PARTS], to[SOLVER_STATE_PARTS];
    size_t count = solver_state(first.solver, from);
    ck_assert_uint_eq(solver_state(second.solver, to), count);
    for (size_t k = 0; k < count; k++) {
        ck_assert_uint_eq(to[k].bytes, from[k].bytes);
        memcpy(to[k].data, from[k].data, from[k].bytes);
    }
    ck_assert_uint_eq(solver_cycles_done(second.solver), settings.method == METHOD_FBP ? 1 : 2);
    outcome = rig_run(&second);
    const struct grid *grid = &second.plan->projector.grid;
    ck_assert_double_eq(relative_gap_floats(rig_image(&second), whole, grid->lines * grid->size),
                        0);
    ck_assert_uint_eq(outcome.measures.cycle, expected.measures.cycle);
    ck_assert_double_eq(outcome.measures.objective, expected.measures.objective);
    rig_destroy(&first);
    rig_destroy(&second);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, iterating_allocates_nothing, 0, SCENES * METHODS);
    tcase_add_loop_test(tests, transforms_allocate_nothing_at_any_width, 0, 10);
    tcase_add_loop_test(tests, a_restored_solver_goes_on_exactly, 0, SCENES * METHODS);
}
