/* Misalignment is found from the data, and an aligned scan is left alone. */
#include <math.h>

#include "solver/base/memory.h"
#include "tests/support/dense.h"
#include "tests/support/h5_file.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/sphere_scan.h"

#define QUICK ", 'solver': {'regularizer': {'weight': 0.015}, 'stop': {'cycles': 2}}"
#define FBP ", 'solver': {'preset': 'fbp'}"

static struct fixture_job *run(const struct sphere_scan *scan, const char *geometry,
                               const char *members)
{
    return fixture_run(scan->scan, sphere_request(scan, geometry, NULL, members));
}

static double resolved(const struct fixture_job *job, const char *name)
{
    const json_t *value = json_object_get(json_object_get(job->resolved, "geometry"), name);
    ck_assert(json_is_number(value));
    return json_number_value(value);
}

/* The action of its finding of a kind, or "". */
static const char *action_on(const struct fixture_job *job, const char *kind)
{
    for (size_t i = 0; i < json_array_size(job->findings); i++) {
        const json_t *finding = json_array_get(job->findings, i);
        if (strcmp(json_string_value(json_object_get(finding, "kind")), kind) == 0) {
            return json_string_value(json_object_get(finding, "action"));
        }
    }
    return "";
}

static void assert_same(const struct fixture_job *job, const struct fixture_job *other)
{
    ck_assert_uint_eq(job->slices, other->slices);
    ck_assert_mem_eq(job->image, other->image, job->slices * job->size * job->size * sizeof(float));
}

/* The root mean square, over both directions. */
static double shift_error(const struct fixture_job *job, const struct sphere_scan *scan)
{
    const json_t *shifts = pointer_get(job->resolved, "/geometry/shifts");
    ck_assert_uint_eq(json_array_size(shifts), scan->path.views);
    double squares = 0;
    for (size_t i = 0; i < 2 * scan->path.views; i++) {
        squares += pow(json_number_value(json_array_get(json_array_get(shifts, i / 2), i % 2)) -
                           scan->shifts[i],
                       2);
    }
    return sqrt(squares / (double)scan->path.views);
}

static const struct sphere_path circles[] = {{BEAM_PARALLEL, 90, 32, .step = 2},
                                             {BEAM_PARALLEL, 75, 32, .step = 4.8},
                                             {BEAM_CONE, 72, 36, .step = 5}};

START_TEST(an_aligned_scan_is_left_exactly_alone)
{
    struct sphere_path path = circles[_i];
    path.offsets[0] = 1.3;
    struct sphere_scan scan = sphere_scan_create(&path);
    struct fixture_job *job = run(&scan, "", QUICK);
    ck_assert_uint_eq(json_array_size(job->findings), 0);
    assert_same(job, run(&scan, "'direction': 1, 'detector_roll': 0", QUICK));
    job = run(&scan, "'shifts': 'auto', 'center': 24.8", FBP);
    ck_assert_uint_eq(json_array_size(job->findings), 0);
    assert_same(job, run(&scan, "'center': 24.8", FBP));
}

START_TEST(a_leaning_axis_is_found_to_a_tenth_of_a_pixel)
{
    struct sphere_path path = circles[_i / 2];
    path.offsets[0] = -1.7;
    path.roll = _i % 2 ? -5 : 1.2;
    struct sphere_scan scan = sphere_scan_create(&path);
    struct fixture_job *job = run(&scan, "", QUICK);
    double at_ends =
        fabs(resolved(job, "detector_roll") - path.roll) * M_PI / 180 * (double)path.rows / 2;
    ck_assert_str_eq(action_on(job, "roll"), "corrected");
    ck_assert_double_lt(at_ends + fabs(resolved(job, "center") - 21.8), 0.1);
    assert_same(job, fixture_run(scan.scan, job->resolved));
    ck_assert_str_eq(action_on(run(&scan, "", FBP), "roll"), "");
}

START_TEST(a_lean_is_found_for_some_rows_too)
{
    struct sphere_path path = circles[_i ? 2 : 0];
    path.roll = 2;
    struct sphere_scan scan = sphere_scan_create(&path);
    struct fixture_job *job =
        run(&scan, "'detector_roll': 'auto'",
            _i ? FBP ", 'rows': {'start': 14}" : FBP ", 'rows': {'start': 29, 'stop': 30}");
    ck_assert_double_eq_tol(resolved(job, "detector_roll"), 2, 0.3);
    ck_assert_double_eq_tol(resolved(job, "center"), 23.5, 0.1);
}

START_TEST(the_sense_of_rotation_is_found)
{
    static const struct sphere_path paths[] = {{BEAM_FAN, 90, 1, .step = 4, .offsets = {2.2, 0}},
                                               {BEAM_FAN, 75, 1, .step = 3, .offsets = {-1, 0}},
                                               {BEAM_CONE, 72, 20, .step = 5}};
    struct sphere_path path = paths[_i / 2];
    path.backward = (size_t)_i % 2;
    struct sphere_scan scan = sphere_scan_create(&path);
    struct fixture_job *job = run(&scan, "", QUICK);
    ck_assert_double_eq(resolved(job, "direction"), path.backward ? -1 : 1);
    ck_assert_str_eq(action_on(job, "direction"), path.backward ? "corrected" : "");
    ck_assert_double_eq_tol(resolved(job, "center"), 23.5 + path.offsets[0], 0.2);
    assert_same(job, fixture_run(scan.scan, job->resolved));
    ck_assert_double_eq(resolved(run(&scan, "'direction': 1", QUICK), "direction"), 1);
}

START_TEST(jitter_is_told_unasked_and_undone_on_request)
{
    static const struct sphere_path paths[] = {{BEAM_PARALLEL, 90, 36, .step = 2, .jitter = 1.5},
                                               {BEAM_PARALLEL, 71, 36, -70, 2, .jitter = 2},
                                               {BEAM_CONE, 90, 40, .step = 4, .jitter = 1},
                                               {BEAM_FAN, 120, 1, .step = 3, .jitter = 1.5}};
    struct sphere_scan scan = sphere_scan_create(&paths[_i]);
    struct fixture_job *job = run(&scan, "", QUICK);
    ck_assert_str_eq(action_on(job, "motion"), "warned");
    job = run(&scan, "'shifts': 'auto'", FBP);
    ck_assert_str_eq(action_on(job, "motion"), "corrected");
    ck_assert_double_lt(shift_error(job, &scan), 0.1);
    ck_assert_double_eq_tol(resolved(job, "center"), 23.5, 0.1);
    assert_same(job, fixture_run(scan.scan, job->resolved));
}

START_TEST(a_slow_swaying_is_motion_and_no_misfit)
{
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_PARALLEL, 90, 1, .step = 4, .wobble = 2});
    struct fixture_job *job = run(&scan, "'center': 23.5", "");
    ck_assert_str_eq(action_on(job, "motion"), "warned");
    ck_assert_str_eq(action_on(job, "misfit"), "");
    ck_assert_double_lt(shift_error(run(&scan, "'shifts': 'auto'", FBP), &scan), 0.1);
}

START_TEST(shifts_and_a_lean_are_found_together)
{
    struct sphere_scan scan = sphere_scan_create(
        &(struct sphere_path){BEAM_PARALLEL, 90, 36, .step = 2, .roll = 3, .jitter = 1});
    struct fixture_job *job = run(&scan, "'shifts': 'auto', 'detector_roll': 'auto'", FBP);
    ck_assert_double_eq_tol(resolved(job, "detector_roll"), 3, 0.3);
    ck_assert_double_lt(shift_error(job, &scan), 0.1);
}

START_TEST(the_orbits_row_is_found_on_request)
{
    double offset = _i ? -6.4 : 2.5;
    struct sphere_scan scan = sphere_scan_create(
        &(struct sphere_path){BEAM_CONE, 60, 48, .step = 6, .offsets = {0, offset}});
    struct fixture_job *job = run(&scan, "'center_row': 'auto'", FBP);
    ck_assert_double_eq_tol(resolved(job, "center_row"), 23.5 + offset, 0.4);
    assert_same(job, fixture_run(scan.scan, job->resolved));
}

START_TEST(the_centre_of_a_path_is_found)
{
    static const struct sphere_path paths[] = {
        {BEAM_PARALLEL, 60, 48, .step = 6, .tilt = 30, .offsets = {3.3, 0}},
        {BEAM_CONE, 180, 16, .step = 6, .feed = 13, .offsets = {3.3, 0}}};
    struct sphere_scan scan = sphere_scan_create(&paths[_i]);
    ck_assert_double_eq_tol(
        resolved(run(&scan, _i ? "'feed': 13" : "'axis_tilt': 30", FBP), "center"), 26.8, 0.1);
}

static enum reconstruction_wish pause_after_a_cycle(void *context)
{
    return json_array_size(((struct fixture_job *)context)->history) > 0 ? RECONSTRUCTION_PAUSE
                                                                         : RECONSTRUCTION_CONTINUE;
}

START_TEST(what_was_found_outlasts_a_restart)
{
    struct sphere_scan scan = sphere_scan_create(
        &(struct sphere_path){BEAM_CONE, 60, 28, .step = 6, .backward = true, .jitter = 0.5});
    json_t *request = sphere_request(&scan, "'shifts': 'auto'", NULL, QUICK);
    struct fixture_job job = {.observer.wish = pause_after_a_cycle};
    ck_assert(!fixture_try(&job, scan.scan, request));
    ck_assert_int_eq(job.fault.kind, FAULT_INTERRUPTED);
    job.observer.wish = NULL;
    ck_assert(fixture_try(&job, scan.scan, request));
    ck_assert_double_eq(resolved(&job, "direction"), -1);
    assert_same(&job, fixture_run(scan.scan, request));
}

/* Only /geometry's shifts are taken at their word. */
START_TEST(the_data_decide_the_signs_of_stage_positions)
{
    enum { VIEWS = 60, ROWS = 32, RAYS = VIEWS * ROWS * SPHERE_COLUMNS };
    static const double signs[][2] = {{1, 1}, {-1, 1}, {1, -1}};
    struct sphere_scan moved = sphere_scan_create(
        &(struct sphere_path){BEAM_PARALLEL, VIEWS, ROWS, .step = 3, .jitter = 1});
    struct sphere_scan scan =
        _i < 3 ? moved
               : sphere_scan_create(&(struct sphere_path){BEAM_PARALLEL, VIEWS, ROWS, .step = 3});
    double *values = lasting_doubles(RAYS), columns[3][VIEWS];
    for (size_t i = 0; i < RAYS; i++) {
        size_t view = i / SPHERE_COLUMNS / ROWS, row = i / SPHERE_COLUMNS % ROWS;
        values[i] =
            expf(-scan.sinogram[(row * VIEWS + view) * SPHERE_COLUMNS + i % SPHERE_COLUMNS]);
        columns[0][view] = signs[_i % 3][0] * moved.shifts[2 * view];
        columns[1][view] = signs[_i % 3][1] * moved.shifts[2 * view + 1];
        columns[2][view] = 3 * (double)view;
    }
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/exchange/data", SHAPE(VIEWS, ROWS, SPHERE_COLUMNS), values);
    h5_put(file, "/exchange/data_shift_x", SHAPE(VIEWS), columns[0]);
    h5_put(file, "/exchange/data_shift_y", SHAPE(VIEWS), columns[1]);
    h5_put(file, "/exchange/theta", SHAPE(VIEWS), columns[2]);
    h5_close(file);
    intake_accept("scan.h5", "kind=transmission");
    struct fixture_job *job =
        fixture_run(intake_scan(), fixture_json("{'geometry': {'grid_size': 40}" FBP "}"));
    ck_assert_double_lt(shift_error(job, &scan), 0.001);
    ck_assert_str_eq(action_on(job, "motion"), _i < 3 ? "corrected" : "");
    ck_assert_double_lt(sphere_error(job), 0.17);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, an_aligned_scan_is_left_exactly_alone, 0, COUNT_OF(circles));
    tcase_add_loop_test(tests, a_leaning_axis_is_found_to_a_tenth_of_a_pixel, 0,
                        2 * COUNT_OF(circles));
    tcase_add_loop_test(tests, a_lean_is_found_for_some_rows_too, 0, 2);
    tcase_add_loop_test(tests, the_sense_of_rotation_is_found, 0, 6);
    tcase_add_loop_test(tests, jitter_is_told_unasked_and_undone_on_request, 0, 4);
    tcase_add_test(tests, a_slow_swaying_is_motion_and_no_misfit);
    tcase_add_test(tests, shifts_and_a_lean_are_found_together);
    tcase_add_loop_test(tests, the_orbits_row_is_found_on_request, 0, 2);
    tcase_add_loop_test(tests, the_centre_of_a_path_is_found, 0, 2);
    tcase_add_test(tests, what_was_found_outlasts_a_restart);
    tcase_add_loop_test(tests, the_data_decide_the_signs_of_stage_positions, 0, 4);
}
