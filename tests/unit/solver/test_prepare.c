#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/grid.h"
#include "solver/prepare/binning.h"
#include "solver/prepare/flat_field.h"
#include "solver/prepare/outliers.h"
#include "solver/prepare/ring_filter.h"
#include "solver/sinogram/statistics.h"
#include "tests/support/disc_scan.h"
#include "tests/support/harness.h"

enum { VIEWS = 180, COLUMNS = 301, VALUES = VIEWS * COLUMNS };
static float clean[VALUES];

/* Also leaves a copy in `clean`. */
static struct sinogram make_noisy(struct random *random)
{
    struct sinogram sinogram =
        disc_scan_make((struct disc_scan){VIEWS, COLUMNS, 0, 180, 148.2, 140, 0}, random);
    disc_scan_spoil(&sinogram, 0.005, 0, random);
    memcpy(clean, sinogram.values, sizeof clean);
    return sinogram;
}

static double error_of(const struct sinogram *sinogram)
{
    double squares = 0;
    for (size_t i = 0; i < VALUES; i++) {
        squares += pow(sinogram->values[i] - clean[i], 2);
    }
    return sqrt(squares / VALUES);
}

START_TEST(rings_go_and_the_object_stays)
{
    struct random random = {1};
    struct sinogram sinogram = make_noisy(&random);
    struct fault fault;
    ASSERT_OK(rings_remove(&sinogram, RINGS_DEFAULT_WIDTH, &fault), fault);
    ck_assert_double_lt(error_of(&sinogram), 0.005);

    for (size_t i = 0; i < VALUES; i++) {
        size_t column = i % COLUMNS;
        sinogram.values[i] =
            clean[i] + (column % 13 == 5 ? 0.03F : 0) - (column / 2 == 60 ? 0.4F : 0);
    }
    double before = error_of(&sinogram);
    ASSERT_OK(rings_remove(&sinogram, RINGS_DEFAULT_WIDTH, &fault), fault);
    ck_assert_double_lt(error_of(&sinogram), before / 5);
    disc_scan_free(&sinogram);
}
END_TEST

START_TEST(outliers_go_and_edges_stay)
{
    struct random random = {2};
    struct sinogram sinogram = make_noisy(&random);
    struct fault fault;
    size_t replaced = 0;
    ASSERT_OK(outliers_remove(&sinogram, OUTLIERS_DEFAULT_THRESHOLD, &replaced, &fault), fault);
    ck_assert_uint_lt(replaced, VALUES / 5000);

    for (size_t i = 0; i < 200; i++) {
        sinogram.values[i ? random_below(&random, VALUES) : 0] += i % 2 ? 1 : -1;
    }
    double before = error_of(&sinogram);
    ASSERT_OK(outliers_remove(&sinogram, OUTLIERS_DEFAULT_THRESHOLD, &replaced, &fault), fault);
    ck_assert_uint_ge(replaced, 195);
    ck_assert_double_lt(error_of(&sinogram), before / 5);
    disc_scan_free(&sinogram);
}
END_TEST

START_TEST(small_sinograms_stay_finite)
{
    struct random random = {3};
    for (size_t shape = 0; shape < 36; shape++) {
        struct sinogram sinogram = disc_scan_make(
            (struct disc_scan){1 + shape / 6, 1 + shape % 6, 0, 180, 1, 2, 0}, &random);
        struct fault fault;
        size_t replaced;
        ASSERT_OK(outliers_remove(&sinogram, 1, &replaced, &fault) &&
                      rings_remove(&sinogram, shape * 10, &fault),
                  fault);
        ck_assert_uint_eq(flat_field_fill(sinogram.values, sinogram.views * sinogram.columns), 0);
        disc_scan_free(&sinogram);
    }
}
END_TEST

START_TEST(binning_keeps_positions)
{
    float values[] = {0, 1, 2, 3, 4, 5, 6, 10, 11, 12, 13, 14, 15, 16};
    struct sinogram sinogram = {values, 2, 7, NULL};
    binning_apply(&sinogram, 3);
    ck_assert_uint_eq(sinogram.columns, 2);
    ck_assert(values[0] == 1 && values[1] == 4 && values[2] == 11 && values[3] == 14);
    ck_assert_double_eq(binning_position(values[1], 3), 1);
}
END_TEST

START_TEST(the_logarithm_is_exact_to_rounding)
{
    enum { COUNT = 4099 };
    static float counts[COUNT];
    static float ones[COUNT];
    static float zeros[COUNT];
    static float integrals[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        double position = ((double)i - 2000) / 500;
        counts[i] = (float)exp(pow(position, 3));
        ones[i] = 1;
    }
    memcpy(counts, (float[]){0, -1, NAN, INFINITY}, 4 * sizeof(float));
    struct flat_field_beam beam = {{ones, ones, 0}, {zeros, zeros, 0}, .gain = 1};
    ck_assert(flat_field_correct(counts + 4, &beam, COUNT - 4, integrals));
    ck_assert(!flat_field_correct(counts, &beam, COUNT, integrals));
    for (size_t i = 0; i < COUNT; i++) {
        double exact = -log((double)counts[i]);
        ck_assert(i < 4 ? isnan(integrals[i])
                        : fabs(integrals[i] - exact) < 1e-7 + 2e-7 * fabs(exact));
    }
}
END_TEST

START_TEST(narrow_counts_give_the_bits_of_floats)
{
    enum { COUNT = UINT16_MAX + 1 };
    static uint16_t narrow[COUNT];
    static float wide[COUNT], early[COUNT], late[COUNT], dark[COUNT], integrals[2][COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        wide[i] = narrow[i] = (uint16_t)i;
        early[i] = 50000;
        late[i] = 40000;
        dark[i] = 99.5F;
    }
    struct flat_field_beam beam = {{early, _i ? late : early, 0.25F}, {dark, dark, 0}, .gain = 1};
    ck_assert(!flat_field_correct_narrow(narrow, &beam, COUNT, integrals[0]));
    flat_field_correct(wide, &beam, COUNT, integrals[1]);
    ck_assert_mem_eq(integrals[0], integrals[1], sizeof integrals[0]);
    ck_assert_double_eq_tol(integrals[0][1000], log(((_i ? 47500 : 50000) - 99.5) / 900.5), 1e-6);
}
END_TEST

START_TEST(the_average_ignores_a_minority_of_any_size)
{
    enum { PIXELS = 70 };
    static float values[FLAT_FIELD_MAX_FRAMES][PIXELS];
    const float *frames[FLAT_FIELD_MAX_FRAMES];
    struct random random = {4};
    for (size_t count = 1; count <= FLAT_FIELD_MAX_FRAMES; count++) {
        for (size_t i = 0; i < count * PIXELS; i++) {
            values[i / PIXELS][i % PIXELS] = 100 + (float)random_uniform(&random);
        }
        for (size_t i = 0; i < (count - 1) / 2 * PIXELS; i++) {
            values[random_below(&random, count)][i % PIXELS] = i % 3 ? 5000 : NAN;
        }
        frames[count - 1] = values[count - 1];
        float average[PIXELS];
        flat_field_average(frames, count, PIXELS, average);
        for (size_t pixel = 0; pixel < PIXELS; pixel++) {
            ck_assert_float_eq_tol(average[pixel], 100.5F, 0.501F);
        }
    }
}
END_TEST

START_TEST(gaps_are_filled_along_the_line)
{
    float line[] = {NAN, 1, INFINITY, NAN, 4, -INFINITY};
    ck_assert_uint_eq(flat_field_fill(line, 6), 4);
    ck_assert(line[0] == 1 && line[2] == 2 && line[3] == 3 && line[5] == 4);
}
END_TEST

START_TEST(quantiles_are_ranks)
{
    float values[] = {5, 1, 4, 1, 9, 2, 6, 5};
    ck_assert_float_eq(statistics_median(values, 8), 4.5F);
    ck_assert_float_eq(statistics_quantile(values, 8, 1), 9);
    ck_assert_float_eq(statistics_quantile(values, 8, 2 / 7.0), 2);
}
END_TEST

START_TEST(a_running_median_is_the_median_of_each_window)
{
    enum { COUNT = 40 };
    struct random random = {(uint64_t)_i};
    size_t count = 1 + random_below(&random, COUNT), reach = random_below(&random, 12);
    size_t width = size_min(2 * reach + 1, count);
    float values[COUNT] = {0}, medians[COUNT], window[COUNT];
    for (size_t i = 0; i < count; i++) {
        values[i] = (float)random_below(&random, 9); /* with ties */
    }
    statistics_running_median(values, count, reach, medians);
    for (size_t i = 0; i < count; i++) {
        memcpy(window, values + size_min(i - size_min(i, reach), count - width),
               width * sizeof *window);
        ck_assert_float_eq(medians[i], statistics_quantile(window, width, 0.5));
    }
}
END_TEST

/* A pin's shadow, a dropout in the open beam, and a dead pixel in the shadow. */
START_TEST(rays_that_metal_stops_are_not_interpolated_over)
{
    enum { COUNT = 14 };
    const float counts[COUNT] = {1100,    100, 1100, 1100, 500,  98,   100,
                                 100.25F, 90,  97,   110,  1100, 1100, 1100};
    float flat[COUNT], dark[COUNT], line[COUNT];
    floats_fill(flat, COUNT, 1100);
    floats_fill(dark, COUNT, 100);
    flat[9] = NAN;
    struct flat_field_beam beam = {{flat, flat, 0}, {dark, dark, 0}, 1, false};
    ck_assert(!flat_field_correct(counts, &beam, COUNT, line));
    flat_field_bound_starved(&beam, COUNT, line);
    ck_assert_uint_eq(flat_field_fill(line, COUNT), 2);
    ck_assert_float_eq_tol(line[1], 0, 1e-6F);
    for (size_t column = 5; column <= 8; column++) {
        ck_assert_float_eq_tol(line[column], logf(1000), 1e-5F);
    }
    ck_assert_float_eq_tol(line[10], logf(100), 1e-5F);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_running_median_is_the_median_of_each_window, 0, 20);
    tcase_add_test(tests, rays_that_metal_stops_are_not_interpolated_over);
    tcase_add_test(tests, rings_go_and_the_object_stays);
    tcase_add_test(tests, outliers_go_and_edges_stay);
    tcase_add_test(tests, small_sinograms_stay_finite);
    tcase_add_test(tests, binning_keeps_positions);
    tcase_add_test(tests, the_logarithm_is_exact_to_rounding);
    tcase_add_loop_test(tests, narrow_counts_give_the_bits_of_floats, 0, 2);
    tcase_add_test(tests, the_average_ignores_a_minority_of_any_size);
    tcase_add_test(tests, gaps_are_filled_along_the_line);
    tcase_add_test(tests, quantiles_are_ranks);
}
