/* The orders of a cycle, and the share of the half turn that each view stands for. */
#include <string.h>

#include "solver/geometry/angles.h"
#include "solver/method/order.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

enum { UNITS = 101 };

/* The units of one cycle. */
static size_t *drawn(enum order order, const double *angles, uint64_t seed, size_t cycle)
{
    struct ordering ordering;
    struct random random = {seed};
    ordering = ordering_create(order, UNITS, angles, lasting_arena());
    for (size_t k = 0; k < cycle; k++) {
        ordering_draw(&ordering, &random);
    }
    ck_assert_uint_eq(ordering.count, UNITS);
    size_t *units =
        memcpy(lasting_array(UNITS, sizeof *units), ordering.units, UNITS * sizeof *units);
    return units;
}

static size_t distinct(const size_t *units)
{
    bool seen[UNITS] = {0};
    size_t count = 0;
    for (size_t k = 0; k < UNITS; k++) {
        ck_assert_uint_lt(units[k], UNITS);
        count += !seen[units[k]];
        seen[units[k]] = true;
    }
    return count;
}

static bool same(const size_t *a, const size_t *b)
{
    return memcmp(a, b, UNITS * sizeof *a) == 0;
}

START_TEST(each_order_keeps_its_promise)
{
    enum order order = (enum order)_i;
    const size_t *units = drawn(order, NULL, 1, 1);
    bool by_chance = order == ORDER_SHUFFLE || order == ORDER_RANDOM;
    ck_assert(same(units, drawn(order, NULL, 1, 1)));
    ck_assert(same(units, drawn(order, NULL, 2, 1)) != by_chance);
    ck_assert(same(units, drawn(order, NULL, 1, 2)) != by_chance);
    /* With replacement, about 1 − 1/e of the units are met. */
    ck_assert_double_eq_tol((double)distinct(units), order == ORDER_RANDOM ? 64 : UNITS,
                            order == ORDER_RANDOM ? 12 : 0.5);
    for (size_t k = 0; order == ORDER_CYCLIC && k < UNITS; k++) {
        ck_assert_uint_eq(units[k], k);
    }
}

START_TEST(shuffling_favours_no_place)
{
    struct ordering ordering;
    struct random random = {1};
    double counts[9] = {0};
    ordering = ordering_create(ORDER_SHUFFLE, 3, NULL, lasting_arena());
    for (size_t k = 0; k < 9000; k++) {
        ordering_draw(&ordering, &random);
        counts[3 * ordering.units[0] + ordering.units[1]]++;
    }
    for (size_t k = 0; k < 9; k++) {
        ck_assert_double_eq_tol(counts[k], k % 4 ? 1500 : 0, 150);
    }
}

/* However the views are stored, and whichever side they are seen from. */
START_TEST(golden_steps_turn_by_the_golden_angle)
{
    double angles[UNITS];
    for (size_t k = 0; k < UNITS; k++) {
        angles[k] = M_PI * ((double)(k * 37 % UNITS) / UNITS + (double)(k % 3) - 1);
    }
    const size_t *units = drawn(ORDER_GOLDEN, angles, 0, 1);
    ck_assert_uint_eq(distinct(units), UNITS);
    for (size_t k = 1; k < UNITS; k++) {
        double turn = (angles[units[k]] - angles[units[k - 1]]) / M_PI;
        ck_assert_double_eq_tol(turn - floor(turn), 0.618, 0.03);
    }
}

START_TEST(held_out_units_are_skipped)
{
    const bool held_out[5] = {false, true, false, false, true};
    struct ordering ordering = ordering_create((enum order)_i, 5, NULL, lasting_arena());
    ordering.held_out = held_out;
    ordering_draw(&ordering, &(struct random){1});
    ck_assert(_i == ORDER_RANDOM || ordering.count == 3);
    for (size_t k = 0; k < ordering.count; k++) {
        ck_assert(!held_out[ordering.units[k]]);
    }
}

/* Twenty frames at each angle, as they are planned or as an encoder reads them. */
START_TEST(repeated_views_share_their_interval)
{
    enum { STOPS = 60, VIEWS = 20 * STOPS };
    const float *jitter = lasting_uniform(VIEWS, 0, _i % 2 ? 1e-4 : 0, 1);
    double angles[VIEWS], intervals[VIEWS], covered = _i / 2 ? 2 : M_PI;
    for (size_t k = 0; k < VIEWS; k++) {
        angles[k] = covered * (double)(k % STOPS) / STOPS + jitter[k];
    }
    ck_assert_double_eq_tol(angles_intervals(angles, VIEWS, M_PI, intervals), covered, 1e-3);
    for (size_t k = 0; k < VIEWS; k++) {
        ck_assert_double_eq_tol(intervals[k] * VIEWS / covered, 1, 0.01);
    }
}

START_TEST(coarse_steps_beside_fine_ones_are_no_wedge)
{
    enum { FINE = 1000, COARSE = 34 };
    double angles[FINE + COARSE], intervals[FINE + COARSE];
    for (size_t k = 0; k < FINE + COARSE; k++) {
        angles[k] = (k < FINE ? 0.01 * (double)k : 10 + 5 * (double)(k - FINE)) * M_PI / 180;
    }
    ck_assert_double_eq_tol(angles_intervals(angles, FINE + COARSE, M_PI, intervals), M_PI, 1e-9);
    ck_assert_double_eq_tol(intervals[500], 0.01 * M_PI / 180, 1e-9);
    ck_assert_double_eq_tol(intervals[FINE + 9], 5 * M_PI / 180, 1e-9);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, each_order_keeps_its_promise, 0, 4);
    tcase_add_test(tests, shuffling_favours_no_place);
    tcase_add_test(tests, golden_steps_turn_by_the_golden_angle);
    tcase_add_loop_test(tests, held_out_units_are_skipped, 0, 4);
    tcase_add_loop_test(tests, repeated_views_share_their_interval, 0, 4);
    tcase_add_test(tests, coarse_steps_beside_fine_ones_are_no_wedge);
}
