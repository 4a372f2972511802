/* When a run stops, and why. */
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { SIZE = 47, PIXELS = SIZE * SIZE, COLUMNS = 67, VIEWS = 40, CYCLES = 60 };

struct history {
    const struct phantom *phantom;
    struct measures measures[CYCLES + 1];
    double errors[CYCLES + 1], changes[CYCLES + 1];
    float image[PIXELS];
    size_t stop_at, lasts;
    struct outcome outcome;
};

static bool record(void *context, struct solver *solver, const struct measures *measures, bool last)
{
    struct history *history = context;
    float *image = lasting_floats(PIXELS);
    solver_export(solver, SIZE, 1, image);
    history->measures[measures->cycle] = *measures;
    history->errors[measures->cycle] = relative_gap_floats(image, history->phantom->truth, PIXELS);
    history->changes[measures->cycle] = relative_gap_floats(history->image, image, PIXELS);
    history->lasts += last;
    solver_export(solver, SIZE, 1, history->image);
    return measures->cycle != history->stop_at;
}

static struct settings slow_settings(struct stop_settings stop)
{
    struct settings settings = rig_settings(COLUMNS);
    settings.step_initial = 0.002;
    settings.order = ORDER_GOLDEN;
    settings.stop = stop;
    return settings;
}

static struct history *history_of(double noise, struct stop_settings stop, size_t stop_at)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, VIEWS, noise);
    struct history *history = lasting_array(1, sizeof *history);
    *history = (struct history){.phantom = &phantom, .stop_at = stop_at};
    struct settings settings = slow_settings(stop);
    struct rig rig = rig_create(&phantom.geometry, &settings, kernels_best(), 1);
    struct fault fault;
    rig_start(&rig, &settings, phantom.sinogram, NULL);
    ASSERT_OK(
        solver_run(rig.solver, &(struct monitor){history, true, record}, &history->outcome, &fault),
        fault);
    rig_destroy(&rig);
    history->phantom = NULL;
    /* Nothing depends on being watched. */
    if (stop.seconds == 0 && stop_at == 0) {
        struct outcome unwatched;
        const float *image = rig_solve(&phantom.geometry, &settings, phantom.sinogram, &unwatched);
        ck_assert_double_eq(relative_gap_floats(image, history->image, PIXELS), 0);
        ck_assert_double_eq(unwatched.measures.objective, history->outcome.measures.objective);
    }
    return history;
}

START_TEST(a_rule_stops_at_the_first_cycle_that_meets_it)
{
    const struct history *all = history_of(0.05, (struct stop_settings){.cycles = CYCLES}, 0);
    ck_assert_int_eq(all->outcome.reason, STOP_CYCLES);
    ck_assert_uint_eq(all->outcome.measures.cycle, CYCLES);
    ck_assert_double_eq_tol(all->measures[7].change, all->changes[7], 1e-9);
    double residual = all->measures[7].relative_residual * 1.001;
    const struct {
        struct stop_settings stop;
        enum stop_reason reason;
        size_t cycle;
    } rules[] = {
        {{CYCLES, .relative_residual = residual}, STOP_RESIDUAL, 7},
        {{CYCLES, .noise_level = residual / 1.02}, STOP_DISCREPANCY, 7},
        {{CYCLES, .change = all->changes[7] * 1.001}, STOP_CHANGE, 7},
        {{CYCLES, .seconds = 1e-9}, STOP_SECONDS, 1},
        {{5, .relative_residual = residual, .seconds = 1e9}, STOP_CYCLES, 5},
    };
    const struct history *stopped = history_of(0.05, rules[_i].stop, 0);
    ck_assert_int_eq(stopped->outcome.reason, rules[_i].reason);
    ck_assert_uint_eq(stopped->outcome.measures.cycle, rules[_i].cycle);
    ck_assert_uint_eq(stopped->lasts, 1);
}

START_TEST(a_monitor_can_stop_it)
{
    const struct history *history = history_of(0.05, (struct stop_settings){.cycles = CYCLES}, 4);
    ck_assert_int_eq(history->outcome.reason, STOP_MONITOR);
    ck_assert_uint_eq(history->outcome.measures.cycle, 4);
}

START_TEST(the_statistical_rules_stop_near_the_least_error)
{
    const double noise = 0.15;
    const struct history *all = history_of(noise, (struct stop_settings){.cycles = CYCLES}, 0);
    double least = INFINITY;
    for (size_t cycle = 1; cycle <= CYCLES; cycle++) {
        least = fmin(least, all->errors[cycle]);
    }
    ck_assert_double_gt(all->errors[CYCLES], 1.5 * least);
    struct stop_settings stop = {CYCLES, .noise_level = _i ? 0 : noise,
                                 .rule = _i ? STOP_RULE_NCP : STOP_RULE_NONE};
    const struct outcome *outcome = &history_of(noise, stop, 0)->outcome;
    ck_assert_int_eq(outcome->reason, _i ? STOP_NCP : STOP_DISCREPANCY);
    ck_assert_double_le(all->errors[outcome->measures.cycle], 1.2 * least);
}

START_TEST(divergence_names_the_step)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, VIEWS, 0);
    struct settings settings = slow_settings((struct stop_settings){.cycles = _i % 2 ? 50 : 1});
    if (_i / 2 == 0) {
        settings.fidelity = FIDELITY_GRADIENT;
        settings.step_initial = 1;
    } else {
        settings.regularizer.kind = _i / 2 == 1 ? REGULARIZER_TIKHONOV : REGULARIZER_TV;
        settings.regularizer.weight = settings.step_initial = 1e30;
    }
    struct rig rig = rig_create(&phantom.geometry, &settings, kernels_best(), 1);
    struct fault fault;
    struct outcome outcome;
    rig_start(&rig, &settings, phantom.sinogram, NULL);
    ck_assert(!solver_run(rig.solver, NULL, &outcome, &fault));
    ck_assert_int_eq(fault.kind, FAULT_DIVERGED);
    assert_contains(fault.detail, "Lower solver.step.initial");

    /* Nothing of it stays behind. */
    settings.step_initial = 0.002;
    settings.regularizer.weight = 0.1;
    rig_start(&rig, &settings, phantom.sinogram, NULL);
    rig_run(&rig);
    const float *fresh = rig_solve(&phantom.geometry, &settings, phantom.sinogram, NULL);
    ck_assert_double_eq(relative_gap_floats(rig_image(&rig), fresh, PIXELS), 0);
    rig_destroy(&rig);
}

START_TEST(empty_data_give_an_empty_image)
{
    struct geometry geometry = parallel_geometry(SIZE, COLUMNS, 3, 0);
    struct settings settings = slow_settings((struct stop_settings){4, .rule = STOP_RULE_NCP});
    settings.method = (enum method)_i;
    settings.block = settings.method == METHOD_IPG2 ? 1 : COLUMNS;
    settings.regularizer = (struct regularizer_settings){.kind = REGULARIZER_TV, .weight = 1};
    const float *zeros = lasting_floats(PIXELS);
    struct outcome outcome;
    ck_assert_double_eq(
        relative_gap_floats(rig_solve(&geometry, &settings, zeros, &outcome), zeros, PIXELS), 0);
    ck_assert_double_eq(outcome.measures.relative_residual + outcome.measures.change, 0);
}

static bool count_down(void *context)
{
    size_t *left = context;
    return --*left > 0;
}

START_TEST(the_gate_interrupts_within_a_cycle)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, VIEWS, 0);
    struct settings settings = slow_settings((struct stop_settings){.cycles = CYCLES});
    struct rig rig = rig_create(&phantom.geometry, &settings, kernels_best(), 1);
    struct fault fault;
    struct outcome outcome;
    size_t left = 5;
    rig_start(&rig, &settings, phantom.sinogram, NULL);
    thread_team_set_gate(rig.team, count_down, &left);
    ck_assert(!solver_run(rig.solver, NULL, &outcome, &fault));
    ck_assert_int_eq(fault.kind, FAULT_INTERRUPTED);
    ck_assert_uint_eq(solver_cycles_done(rig.solver), 1);
    rig_destroy(&rig);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_rule_stops_at_the_first_cycle_that_meets_it, 0, 5);
    tcase_add_test(tests, a_monitor_can_stop_it);
    tcase_add_loop_test(tests, the_statistical_rules_stop_near_the_least_error, 0, 2);
    tcase_add_loop_test(tests, divergence_names_the_step, 0, 6);
    tcase_add_loop_test(tests, empty_data_give_an_empty_image, 0, 5);
    tcase_add_test(tests, the_gate_interrupts_within_a_cycle);
}
