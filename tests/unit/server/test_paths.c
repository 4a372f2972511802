/* Jobs on paths other than a level circle, and on parts of a scan. */
#include <math.h>

#include "solver/base/memory.h"
#include "tests/support/beam_rig.h"
#include "tests/support/harness.h"
#include "tests/support/sphere_scan.h"

#define QUICK ", 'solver': {'regularizer': {'weight': 0.015}, 'stop': {'cycles': 4}}"
#define FBP ", 'solver': {'preset': 'fbp'}"
#define CENTRED "'center': 23.5, 'grid_slices': 28"

static struct fixture_job *run(const struct sphere_scan *scan, const char *geometry,
                               const char *table, const char *members)
{
    return fixture_run(scan->scan, sphere_request(scan, geometry, table, members));
}

static double gap(const struct fixture_job *job, const struct fixture_job *other)
{
    ck_assert_uint_eq(job->slices, other->slices);
    return beam_error(job->image, other->image, job->slices * job->size * job->size);
}

static const struct {
    struct sphere_path path;
    const char *fields, *table;
    double most, most_by_fbp; /* errors over the circle's */
} paths[] = {
    {{.views = 60, .rows = 48, .step = 6, .tilt = 30}, CENTRED ", 'axis_tilt': 30", NULL, 1.3, 3},
    {{.views = 180, .rows = 16, .step = 6, .feed = 13}, CENTRED ", 'feed': 13", NULL, 1.5, 1.3},
    {{.views = 180, .rows = 14, .step = 6, .feed = -14, .backward = true},
     CENTRED ", 'feed': -14, 'direction': -1",
     NULL,
     1.5,
     1.5},
    {{.views = 60, .rows = 48, .step = 6, .roll = 60},
     CENTRED ", 'detector_roll': 60",
     NULL,
     1.3,
     1.3},
    {{.views = 60, .rows = 36, .step = 6, .roll = -4, .jitter = 1, .offsets = {2.5, 0}},
     "'center': 26, 'grid_slices': 28, 'detector_roll': -4",
     "shifts",
     1.3,
     1.3},
};

START_TEST(a_path_is_nearly_as_good_as_a_circle_in_either_form)
{
    struct sphere_path path = paths[_i / 2].path;
    path.beam = _i % 2 ? BEAM_CONE : BEAM_PARALLEL;
    struct sphere_scan scan = sphere_scan_create(&path);
    struct sphere_scan circle =
        sphere_scan_create(&(struct sphere_path){path.beam, 60, 36, .step = 6});
    const char *fields = paths[_i / 2].fields, *table = paths[_i / 2].table;
    const char *level = _i % 2 ? CENTRED : "'center': 23.5";
    const char *coupled =
        ", 'solver': {'regularizer': {'weight': 0.015, 'dimensions': 3}, 'stop': {'cycles': 4}}";
    struct fixture_job *job = run(&scan, fields, table, QUICK);
    ck_assert_pstr_eq(json_string_value(pointer_get(json_array_get(job->findings, 0), "/detail")),
                      NULL);
    ck_assert_double_lt(sphere_error(job),
                        paths[_i / 2].most * sphere_error(run(&circle, level, NULL, coupled)));
    double direct = paths[_i / 2].most_by_fbp * sphere_error(run(&circle, level, NULL, FBP));
    ck_assert_double_lt(sphere_error(run(&scan, fields, table, FBP)), direct);
    ck_assert_double_lt(sphere_error(run(&scan, "'grid_slices': 28", "vectors", FBP)), direct);
}

START_TEST(every_preset_takes_vectors_as_it_takes_the_short_form)
{
    static const char *const presets[] = {"'art'",
                                          "'sart'",
                                          "'sirt'",
                                          "'block-art'",
                                          "'tv'",
                                          "'robust', 'regularizer': {'weight': 0.01}",
                                          "'tv', 'method': 'pdhg'",
                                          "'tv', 'method': 'ripg2'"};
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_CONE, 12, 20, 3, 29.3, .tilt = 20});
    char members[256];
    ck_assert_int_gt(
        snprintf(members, sizeof members,
                 ", 'prepare': {'bin': 2}, 'solver': {'preset': %s, 'stop': {'cycles': 2}}",
                 presets[_i]),
        0);
    struct fixture_job *job = run(&scan, "'grid_size': 20, 'grid_slices': 14", "vectors", members);
    struct fixture_job *other =
        run(&scan, "'grid_size': 20, 'grid_slices': 14, 'center': 23.5, 'axis_tilt': 20", NULL,
            members);
    ck_assert_double_lt(fixture_last(job, "relative_residual"), 0.95);
    ck_assert_double_lt(gap(job, other), 0.01);
    ck_assert_double_eq(gap(job, fixture_run(scan.scan, job->resolved)), 0);
}

START_TEST(a_volume_lies_where_the_chosen_rays_look)
{
    struct sphere_scan helix =
        sphere_scan_create(&(struct sphere_path){BEAM_CONE, 180, 10, .step = 6, .feed = 8});
    const char *members = _i < 2 ? FBP ", 'views': {'start': 120}" : FBP ", 'rows': {'start': 8}";
    struct fixture_job *job = _i % 2 ? run(&helix, "", "vectors", members)
                                     : run(&helix, "'feed': 8, 'center': 23.5", NULL, members);
    ck_assert_uint_eq(job->slices, _i < 2 ? 18 : 26);
    ck_assert_double_eq_tol(json_number_value(pointer_get(job->resolved, "/geometry/grid_height")),
                            _i < 2 ? 8 : 4, 0.01);
}

/* Its 48 columns run along the axis. */
START_TEST(a_detector_on_its_side_sees_the_same)
{
    struct sphere_scan scan = sphere_scan_create(&(struct sphere_path){
        _i ? BEAM_CONE : BEAM_PARALLEL, 120, 40, .step = 6, .feed = 40, .roll = 90});
    struct fixture_job *job = run(&scan, "'grid_size': 'auto'", "vectors", FBP);
    ck_assert_uint_eq(job->size, 40);
    ck_assert_uint_eq(job->slices, 127);
    struct sphere_scan upright =
        sphere_scan_create(&(struct sphere_path){scan.path.beam, 120, 48, .step = 6, .feed = 40});
    ck_assert_double_lt(sphere_error(job), 1.1 * sphere_error(run(&upright, "", "vectors", FBP)));
}

START_TEST(fbp_warns_of_vectors_that_are_no_circle_about_z)
{
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_PARALLEL, 12, 20, .step = 30});
    for (size_t i = 0; i < (size_t)12 * 4; i++) { /* y and z change places */
        double y = scan.vectors[3 * i + 1];
        scan.vectors[3 * i + 1] = scan.vectors[3 * i + 2];
        scan.vectors[3 * i + 2] = y;
    }
    struct fault fault;
    struct spec *spec =
        spec_from_json(sphere_request(&scan, "", "vectors", FBP), scan.scan, NULL, &fault);
    const json_t *last = json_array_get(spec->warnings, json_array_size(spec->warnings) - 1);
    ck_assert_ptr_nonnull(strstr(json_string_value(last), "far from one"));
    spec_destroy(spec);
}

START_TEST(slices_that_a_request_places_stay_in_its_resolved)
{
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_PARALLEL, 30, 20, .step = 6});
    struct fixture_job *job =
        run(&scan, "'grid_slices': 12, 'detector_roll': 'auto', 'center': 23.5", NULL, FBP);
    ck_assert_uint_eq(job->slices, 12);
    ck_assert_double_eq(gap(job, fixture_run(scan.scan, job->resolved)), 0);
}

START_TEST(a_wrong_pose_is_refused_by_its_view)
{
    static const struct {
        size_t first; /* of the three numbers that are replaced */
        double numbers[3];
        const char *words;
    } flaws[] = {{6, {0, 0, 0}, "between columns is zero"},
                 {6, {0, 0, 1}, "run the same way"},
                 {0, {1, 2, 0}, "source is inside the grid"}};
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_CONE, 12, 20, .step = 30});
    json_t *request = sphere_request(&scan, "", "vectors", FBP);
    if (_i < 3) {
        memcpy(scan.vectors + (size_t)12 * 7 + flaws[_i].first, flaws[_i].numbers,
               3 * sizeof(double));
        request = sphere_request(&scan, "", "vectors", FBP);
    }
    json_t *vectors = pointer_get(request, "/geometry/vectors");
    while (_i == 3 && json_array_size(vectors) > 7) {
        json_array_remove(vectors, 7);
    }
    if (_i == 4) {
        json_array_remove(json_array_get(vectors, 7), 0);
    }
    struct fixture_job job = {0};
    ck_assert(!fixture_try(&job, scan.scan, request));
    ck_assert_int_eq(job.fault.kind, FAULT_INVALID);
    ck_assert_ptr_nonnull(strstr(job.fault.pointer, "/geometry/vectors"));
    ck_assert_ptr_nonnull(strstr(job.fault.detail, "iew 7"));
    ck_assert_ptr_nonnull(strstr(job.fault.detail, _i < 3 ? flaws[_i].words : "12"));
}

START_TEST(what_a_path_cannot_do_is_refused_by_its_field)
{
    static const char *const requests[][3] = {
        {"'beam': 'fan', 'feed': 3", "", "/geometry/feed"},
        {"'direction': 0", "", "/geometry/direction"},
        {"'shifts': [[1, 2]]", "", "/geometry/shifts"},
        {"'grid_center': [1]", "", "/geometry/grid_center"},
        {"'axis_tilt': 9", ", 'solver': {'method': 'fourier'}", "/solver/method"},
        {"", ", 'rows': {'step': 2}", "/rows/step"},
        {"", ", 'columns': {'start': 9, 'stop': 49}", "/columns/stop"}};
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_CONE, 12, 20, .step = 30});
    struct fixture_job job = {0};
    ck_assert(!fixture_try(&job, scan.scan,
                           sphere_request(&scan, requests[_i][0], NULL, requests[_i][1])));
    ck_assert_str_eq(job.fault.pointer, requests[_i][2]);
}

START_TEST(a_roll_and_shifts_keep_rows_independent)
{
    struct sphere_scan scan = sphere_scan_create(
        &(struct sphere_path){BEAM_PARALLEL, 60, 40, .step = 3, .roll = 2, .jitter = 1});
    const char *fields = "'center': 23.5, 'detector_roll': 2";
    struct fixture_job *all = run(&scan, fields, "shifts", FBP);
    struct fixture_job *some =
        run(&scan, fields, "shifts", FBP ", 'rows': {'start': 11, 'stop': 36, 'step': 12}");
    struct fixture_job *near =
        run(&scan, fields, "shifts", FBP ", 'rows': {'start': 31, 'stop': 33}");
    size_t pixels = (size_t)SPHERE_SIZE * SPHERE_SIZE;
    ck_assert_double_lt(sphere_error(all), 0.17);
    ck_assert_uint_eq(some->slices, 3);
    for (size_t slice = 0; slice < 2; slice++) {
        ck_assert_double_eq(beam_error(some->image + slice * pixels,
                                       all->image + (11 + 12 * slice) * pixels, pixels),
                            0);
    }
    ck_assert_double_lt(beam_error(near->image, all->image + 31 * pixels, pixels), 1e-6);
}

START_TEST(a_region_is_that_part_of_the_whole)
{
    static const enum beam beams[] = {BEAM_PARALLEL, BEAM_FAN, BEAM_CONE};
    size_t rows = _i / 2 == 1 ? 1 : 20;
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){beams[_i / 2], 90, rows, .step = 4});
    const char *solver = _i % 2 ? QUICK : FBP;
    struct fixture_job *whole = run(&scan, "'center': 23.5", NULL, solver);
    struct fixture_job *region =
        run(&scan, "'center': 23.5, 'grid_size': 12, 'grid_center': [-6, -9]", NULL, solver);
    double distance = 0, norm = 0;
    for (size_t i = 0; i < rows * 144; i++) {
        float expected =
            whole->image[(i / 144 * SPHERE_SIZE + 23 + i / 12 % 12) * SPHERE_SIZE + 8 + i % 12];
        distance += pow(region->image[i] - expected, 2);
        norm += pow(expected, 2);
    }
    ck_assert_double_lt(sqrt(distance / norm), _i % 2 ? 0.05 : 0.01);
}

/* Its shadow is narrow, but not about the axis. */
START_TEST(an_object_beside_the_region_has_its_place)
{
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_PARALLEL, 90, 24, .step = 2});
    struct fixture_job *job = run(&scan, "'center': 23.5, 'grid_size': 4, 'grid_center': [1, 1]",
                                  NULL, QUICK ", 'rows': {'start': 3, 'stop': 4}");
    ck_assert_double_lt(fixture_last(job, "relative_residual"), 0.1);
}

START_TEST(columns_without_the_object_can_be_left_out)
{
    struct sphere_scan scan =
        sphere_scan_create(&(struct sphere_path){BEAM_CONE, 60, 20, .step = 6});
    struct fixture_job *job = run(&scan, "", NULL, FBP ", 'columns': {'start': 3, 'stop': 46}");
    ck_assert_double_eq_tol(json_number_value(pointer_get(job->resolved, "/geometry/center")), 23.5,
                            0.1);
    ck_assert_double_lt(sphere_error(job), 1.1 * sphere_error(run(&scan, "", NULL, FBP)));
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_path_is_nearly_as_good_as_a_circle_in_either_form, 0,
                        2 * COUNT_OF(paths));
    tcase_add_loop_test(tests, every_preset_takes_vectors_as_it_takes_the_short_form, 0, 8);
    tcase_add_loop_test(tests, a_volume_lies_where_the_chosen_rays_look, 0, 4);
    tcase_add_loop_test(tests, a_detector_on_its_side_sees_the_same, 0, 2);
    tcase_add_test(tests, fbp_warns_of_vectors_that_are_no_circle_about_z);
    tcase_add_test(tests, slices_that_a_request_places_stay_in_its_resolved);
    tcase_add_loop_test(tests, a_wrong_pose_is_refused_by_its_view, 0, 5);
    tcase_add_loop_test(tests, what_a_path_cannot_do_is_refused_by_its_field, 0, 7);
    tcase_add_test(tests, a_roll_and_shifts_keep_rows_independent);
    tcase_add_loop_test(tests, a_region_is_that_part_of_the_whole, 0, 6);
    tcase_add_test(tests, an_object_beside_the_region_has_its_place);
    tcase_add_test(tests, columns_without_the_object_can_be_left_out);
}
