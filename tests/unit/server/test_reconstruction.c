/* From a request and a scan to a result: what is selected, in which units, and how repeatably. */
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { SIZE = 48, PIXELS = SIZE * SIZE, COLUMNS = 70, VIEWS = 60, RAYS = COLUMNS * VIEWS };

#define GRID "'center': 34.5, 'grid_size': 48"
#define LINEAR "'solver': {'preset': 'block-art', 'step': {'initial': 0.02}}"

/* Row k is k + 1 times the phantom's. */
static struct scan *stack_of(struct phantom phantom, size_t rows, const char *geometry)
{
    float *sinogram = lasting_floats(rows * RAYS);
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = 0; i < RAYS; i++) {
            sinogram[row * RAYS + i] = (float)(row + 1) * phantom.sinogram[i];
        }
    }
    phantom.sinogram = sinogram;
    return fixture_scan(&phantom, rows, geometry);
}

static struct phantom head(double noise)
{
    return rig_phantom(SIZE, COLUMNS, VIEWS, noise);
}

static double sum_of(const float *values, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += values[i];
    }
    return sum;
}

static const char *const requests[] = {
    "",
    "'solver': {'preset': 'art'}",
    "'solver': {'preset': 'damped-art', 'order': 'shuffle', 'seed': 5}",
    "'solver': {'preset': 'block-art', 'stop': {'noise_level': 'auto', 'cycles': 20}}",
    "'solver': {'preset': 'sart'}, 'rows': {'start': 1}, 'views': {'step': 2}",
    "'solver': {'preset': 'sirt'}, 'prepare': {'bin': 2, 'rings': 'auto', 'outliers': 'auto'}",
    "'solver': {'preset': 'tv', 'regularizer': {'strength': 2}, 'bounds': {'max': 0.3}}",
    "'solver': {'preset': 'robust'}, 'geometry': {'grid_size': 24, 'grid_pixel': 0.2}",
    "'solver': {'preset': 'fbp'}",
    "'solver': {'method': 'pdhg', 'regularizer': {'weight': 1}, 'stop': {'cycles': 9}}",
    ("'solver': {'method': 'ipg2', 'relaxation': 'auto', 'regularizer': {'weight': 1}, 'stop': "
     "{'cycles': 2}}"),
    "'solver': {'bounds': {'max': -0.1}, 'regularizer': null}",
    "'geometry': {'grid_size': 21}",
};

/* Through text with 15 digits, as a client might keep it, and on other threads. */
START_TEST(resolved_gives_the_same_bits)
{
    const struct scan *scan = stack_of(head(0.02), 3, "'detector_pixel': 0.1, 'length_unit': 'mm'");
    const struct fixture_job *first = fixture_run(scan, fixture_json("{%s}", requests[_i]));
    char text[4096] = "";
    json_object_del(json_object_get(first->resolved, "solver"), "preset");
    json_dumpb(first->resolved, text, sizeof text - 1, JSON_REAL_PRECISION(15));
    /* In `prepare`, "auto" names what is done to each row. */
    const char *prepare = strstr(text, "\"prepare\""), *solver = strstr(text, "\"solver\"");
    ck_assert_msg(!strstr(solver, "auto") && !memmem(text, (size_t)(prepare - text), "auto", 4) &&
                      !strstr(text, "if-seen"),
                  "%s", text);
    struct fixture_job second = {.threads = 2};
    ASSERT_OK(fixture_try(&second, scan, fixture_json("%s", text)), second.fault);
    ck_assert_uint_eq(second.size, first->size);
    ck_assert_double_eq(
        relative_gap_floats(second.image, first->image, first->slices * first->size * first->size),
        0);
    ck_assert_str_eq(second.outcome.stop_reason, first->outcome.stop_reason);
}

START_TEST(events_tell_the_truth_about_the_preview_row)
{
    struct phantom phantom = head(0.02);
    const struct fixture_job *job =
        fixture_run(stack_of(phantom, 3, GRID), fixture_json("{'preview_row': 0, " LINEAR "}"));
    struct dense a = dense_of(&phantom.geometry);
    double residual =
        sqrt(floats_squared_distance(dense_data(&a, job->image, 0, 0), phantom.sinogram, RAYS));
    ck_assert_uint_eq(json_array_size(job->history), job->outcome.cycle);
    ck_assert_double_eq_tol(fixture_last(job, "residual_norm") / residual, 1, 1e-4);
    ck_assert_double_eq(job->outcome.residual_norm, fixture_last(job, "residual_norm"));
    ck_assert_double_eq_tol(fixture_last(job, "relative_error"),
                            relative_gap_floats(job->image, phantom.truth, PIXELS), 1e-9);
}

START_TEST(slices_are_the_chosen_rows_in_order)
{
    const struct scan *scan = stack_of(head(0.02), 6, GRID);
    const float *one = fixture_run(scan, fixture_json("{'rows': {'stop': 1}, " LINEAR "}"))->image;
    struct fixture_job job = {.threads = 3};
    const json_t *request =
        fixture_json("{'rows': {'start': 2, 'stop': 6}, 'preview_row': %d, " LINEAR "}", 2 + _i);
    ASSERT_OK(fixture_try(&job, scan, request), job.fault);
    ck_assert_uint_eq(job.slices, 4);
    for (size_t slice = 0; slice < 4; slice++) {
        ck_assert_double_eq_tol(sum_of(job.image + slice * PIXELS, PIXELS) / sum_of(one, PIXELS),
                                (double)slice + 3, 1e-4);
    }
}

START_TEST(chosen_views_are_a_scan_of_their_own)
{
    struct phantom all = head(0.02), some = all;
    some.geometry.views = 16;
    double *angles = lasting_doubles(16);
    some.geometry.angles = angles;
    some.sinogram = lasting_floats(RAYS);
    for (size_t k = 0; k < 16; k++) {
        angles[k] = all.geometry.angles[5 + 3 * k];
        memcpy(some.sinogram + k * COLUMNS, all.sinogram + (5 + 3 * k) * COLUMNS,
               COLUMNS * sizeof(float));
    }
    const json_t *request =
        fixture_json("{'views': {'start': 5, 'stop': 52, 'step': 3}, " LINEAR "}");
    ck_assert_double_eq(
        relative_gap_floats(
            fixture_run(fixture_scan(&all, 1, GRID), request)->image,
            fixture_run(fixture_scan(&some, 1, GRID), fixture_json("{" LINEAR "}"))->image, PIXELS),
        0);
}

/* 70 columns leave one over, so that the axis is off the binned detector's middle. */
START_TEST(binning_averages_columns_and_rows_and_keeps_the_axis)
{
    struct phantom phantom = head(0);
    const struct fixture_job *job = fixture_run(
        stack_of(phantom, 4, "'center': 34.5"),
        fixture_json("{'prepare': {'bin': 3}, 'geometry': {'grid_size': 16}, " LINEAR "}"));
    double moments[2][3] = {{0}};
    for (size_t k = 0; k < 2; k++) {
        size_t size = k ? 16 : SIZE;
        for (size_t row = 0; row < size; row++) {
            for (size_t column = 0; column < size; column++) {
                double value =
                    (k ? job->image : phantom.truth)[row * size + column] / pow((double)size, 2);
                moments[k][0] += value;
                moments[k][1] += value * ((double)column + 0.5) / (double)size;
                moments[k][2] += value * ((double)row + 0.5) / (double)size;
            }
        }
    }
    ck_assert_uint_eq(job->slices, 2);
    ck_assert_double_eq_tol(moments[1][0] / moments[0][0], 2, 0.02); /* the mean of 1, 2 and 3 */
    ck_assert_double_eq_tol(sum_of(job->image + 256, 256) / sum_of(job->image, 256), 2, 1e-4);
    for (size_t axis = 1; axis <= 2; axis++) {
        ck_assert_double_eq_tol(moments[1][axis] / moments[1][0], moments[0][axis] / moments[0][0],
                                0.2 / SIZE);
    }
}

/* The phantom's values are per pixel of 0.25 mm, so they are four times as large per mm. */
START_TEST(units_depend_on_neither_method_nor_grid)
{
    static const char *const solvers[] = {
        "'preset': 'fbp'",
        "'preset': 'damped-art', 'step': {'initial': 0.01}",
        "'preset': 'sirt', 'step': {'initial': 1}",
        "'preset': 'auto'",
        ("'method': 'pdhg', 'regularizer': {'weight': 0.1}, 'step': {'initial': 1}, 'stop': "
         "{'cycles': 60}"),
    };
    struct phantom phantom = head(0);
    const struct scan *scan =
        stack_of(phantom, 1, "'center': 34.5, 'detector_pixel': 0.25, 'length_unit': 'mm'");
    for (size_t size = 32; size <= 72; size = size * 3 / 2) {
        const json_t *request =
            fixture_json("{'geometry': {'grid_size': %zu, 'grid_pixel': %.17g}, 'views': {'step': "
                         "%d}, 'solver': {%s}}",
                         size, 12 / (double)size, size == 48 ? 2 : 1, solvers[_i]);
        double mean = sum_of(fixture_run(scan, request)->image, size * size) / pow((double)size, 2);
        ck_assert_double_eq_tol(mean / (sum_of(phantom.truth, PIXELS) / PIXELS), 4, 0.06);
    }
}

START_TEST(bounds_are_in_the_unit_of_the_result)
{
    const json_t *request =
        fixture_json("{'solver': {'preset': 'art', 'bounds': {'min': 0.5, 'max': 2}}}");
    const float *image =
        fixture_run(stack_of(head(0), 1, GRID ", 'detector_pixel': 0.25"), request)->image;
    float least = INFINITY, most = -INFINITY;
    for (size_t i = 0; i < PIXELS; i++) {
        least = fminf(least, image[i]);
        most = fmaxf(most, image[i]);
    }
    ck_assert(least == 0.5F && most == 2);
}

START_TEST(a_matrix_gives_what_its_beam_does)
{
    struct phantom phantom = rig_phantom(15, 15, 9, 0.02), own = phantom;
    struct dense a = dense_of(&phantom.geometry);
    own.geometry = dense_as_geometry(&a, 9);
    const json_t *request = fixture_json("{" LINEAR "}");
    const struct scan *scan = fixture_scan(&own, 1, "");
    ck_assert_double_le(
        relative_gap_floats(fixture_run(scan, request)->image,
                            fixture_run(fixture_scan(&phantom, 1, "'center': 7"), request)->image,
                            225),
        1e-5);
    ck_assert_double_le(fixture_last(fixture_run(scan, fixture_json("{}")), "relative_error"), 0.6);
}

/* With a constant step, two cycles and then three more are five. */
START_TEST(a_job_can_start_where_another_ended)
{
    const struct scan *scan = stack_of(head(0.02), 2, GRID ", 'detector_pixel': 0.25");
#define REQUEST                                                                                    \
    "{'solver': {'preset': 'art', 'start': %s, 'stop': {'cycles': %d}}, 'rows': {'stop': %d}}"
    struct fixture_job job = {.start_result =
                                  fixture_run(scan, fixture_json(REQUEST, "'zero'", 2, 2))->output};
    struct fixture_job other_shape = job;
    ASSERT_OK(fixture_try(&job, scan, fixture_json(REQUEST, "{'job': 'j'}", 3, 2)), job.fault);
    const float *whole = fixture_run(scan, fixture_json(REQUEST, "'zero'", 5, 2))->image;
    ck_assert_double_eq(relative_gap_floats(job.image, whole, (size_t)2 * PIXELS), 0);
    ck_assert(!fixture_try(&other_shape, scan, fixture_json(REQUEST, "{'job': 'j'}", 3, 1)));
    ck_assert_str_eq(other_shape.fault.pointer, "/solver/start/job");
}

START_TEST(each_stop_rule_has_its_reason)
{
    static const char *const rules[][2] = {{"'cycles': 2", "cycles"},
                                           {"'seconds': 1e-9", "seconds"},
                                           {"'change': 0.1", "change"},
                                           {"'relative_residual': 0.3", "relative_residual"},
                                           {"'noise_level': 0.2", "noise_level"},
                                           {"'rule': 'ncp'", "ncp"}};
    const json_t *request = fixture_json(
        "{'solver': {'preset': 'block-art', 'step': {'initial': 0.002}, 'stop': {%s}}}",
        rules[_i][0]);
    const struct fixture_job *job = fixture_run(stack_of(head(0.2), 1, GRID), request);
    ck_assert_str_eq(job->outcome.stop_reason, rules[_i][1]);
    ck_assert_uint_lt(job->outcome.cycle, 20);
}

START_TEST(divergence_leaves_no_result)
{
    struct fixture_job job = {.threads = 2};
    ck_assert(
        !fixture_try(&job, stack_of(head(0), 3, GRID),
                     fixture_json("{'solver': {'preset': 'sirt', 'step': {'initial': 50}}}")));
    ck_assert_int_eq(job.fault.kind, FAULT_DIVERGED);
    ck_assert_int_ne(access(job.output, F_OK), 0);
}

START_TEST(robust_has_under_half_the_error_of_the_best_l2_with_outliers)
{
    struct phantom phantom = rig_phantom(96, 136, 60, 0.01);
    struct random random = {2};
    for (size_t i = 0; i < phantom.geometry.views * phantom.geometry.columns; i++) {
        bool spoiled = random_uniform(&random) < 0.02;
        phantom.sinogram[i] += spoiled ? (float)(25 + 25 * random_uniform(&random)) : 0;
    }
    const struct scan *scan = fixture_scan(&phantom, 1, "'center': 67.5, 'grid_size': 96");
    double best = INFINITY;
    int best_at = 0;
    for (int k = 0; k < 9; k++) {
        const struct fixture_job *job = fixture_run(
            scan, fixture_json("{'solver': {'preset': 'tv', 'regularizer': {'weight': %g}}}",
                               5 * pow(1.6, k)));
        for (size_t cycle = 0; cycle < json_array_size(job->history); cycle++) {
            double error = json_real_value(
                json_object_get(json_array_get(job->history, cycle), "relative_error"));
            best_at = error < best ? k : best_at;
            best = fmin(best, error);
        }
    }
    ck_assert_msg(best_at > 0 && best_at < 8, "the best weight is outside the search");
    const struct fixture_job *job =
        fixture_run(scan, fixture_json("{'solver': {'preset': 'robust'}}"));
    double error = fixture_last(job, "relative_error");
    ck_assert_double_lt(error, best / 2);
    fixture_assert_holds(job->resolved, fixture_json("{'solver': {'margin': 0}}"));
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, resolved_gives_the_same_bits, 0, COUNT_OF(requests));
    tcase_add_test(tests, events_tell_the_truth_about_the_preview_row);
    tcase_add_loop_test(tests, slices_are_the_chosen_rows_in_order, 0, 4);
    tcase_add_test(tests, chosen_views_are_a_scan_of_their_own);
    tcase_add_test(tests, binning_averages_columns_and_rows_and_keeps_the_axis);
    tcase_add_loop_test(tests, units_depend_on_neither_method_nor_grid, 0, 5);
    tcase_add_test(tests, bounds_are_in_the_unit_of_the_result);
    tcase_add_test(tests, a_matrix_gives_what_its_beam_does);
    tcase_add_test(tests, a_job_can_start_where_another_ended);
    tcase_add_loop_test(tests, each_stop_rule_has_its_reason, 0, 6);
    tcase_add_test(tests, divergence_leaves_no_result);
    tcase_add_test(tests, robust_has_under_half_the_error_of_the_best_l2_with_outliers);
}
