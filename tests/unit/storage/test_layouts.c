/* What each layout says beyond its pixels, and what is refused. */
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/scan/geometry_fields.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

static const char *refusal(const char *options)
{
    return intake_refuse("scan.h5", options, FAULT_UNUSABLE_FILE);
}

static hid_t write_native(const struct toy_scan *toy)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/sinogram", TOY_SHAPE, toy->integrals);
    return file;
}

START_TEST(native_geometry_is_datasets_or_attributes)
{
    const struct toy_scan *toy = toy_scan();
    hid_t file = write_native(toy);
    h5_put_text(file, "/geometry/beam", "Fan");
    h5_put(file, "/geometry/source_to_axis", SHAPE(1, 1), (double[]){0.25});
    h5_mark(file, "/geometry/source_to_axis", "units", "m");
    h5_put_number(file, "/geometry/grid_size", 40);
    h5_put_text(file, "/geometry/grid_pixel", "fine");
    h5_put_number(file, "/geometry/centre", 3);
    h5_mark(file, "/geometry", "length_unit", "millimetres");
    h5_mark(file, "/geometry", "center", "15.25\r");
    h5_mark_numbers(file, "/geometry", "angles", SHAPE(TOY_VIEWS), toy->degrees);
    h5_put(file, "/truth", SHAPE(2, 2), (double[]){1, 2, 3, 4});
    h5_close(file);

    intake_accept("scan.h5", NULL);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    ck_assert_str_eq(intake_text("beam"), "fan");
    ck_assert_str_eq(intake_text("length_unit"), "mm");
    ck_assert_double_eq(intake_number("source_to_axis"), 250);
    ck_assert_double_eq(intake_number("grid_size"), 40);
    ck_assert_double_eq(intake_number("center"), 15.25);
    ck_assert_double_nan(intake_number("grid_pixel"));
    ck_assert_double_eq(intake_angle(1), toy->degrees[1]);
    assert_contains(intake_warnings(), "/geometry/centre is not a field");
    assert_contains(intake_warnings(), "/geometry/grid_pixel");

    struct fault fault;
    float truth[4];
    float projection[TOY_PIXELS];
    ck_assert_uint_eq(scan_truth_size(intake_scan()), 2);
    ASSERT_OK(scan_read_truth(intake_scan(), TOY_ROWS - 1, truth, &fault), fault);
    ck_assert_float_eq(truth[1], 2);
    ASSERT_OK(scan_read_view(intake_scan(), 4, projection, &fault), fault);
    ck_assert_float_eq(projection[77], (float)toy->integrals[4 * TOY_PIXELS + 77]);
    ck_assert(!scan_read_view(intake_scan(), TOY_VIEWS, projection, &fault));
}
END_TEST

START_TEST(every_word_and_number_of_the_geometry_can_stand_in_a_file)
{
    for (const struct field *field = geometry_fields; field->pointer; field++) {
        const char *name = strrchr(field->pointer, '/') + 1;
        bool number = field->form & (FIELD_REAL | FIELD_WHOLE);
        if ((field->form && !number) || strstr(field->pointer, "/angle")) {
            continue;
        }
        hid_t file = write_native(toy_scan());
        if (number) {
            h5_put_number(file, field->pointer, 7);
        } else {
            h5_put_text(file, field->pointer, field_word(field, 1));
        }
        h5_close(file);
        intake_accept("scan.h5", NULL);
        ck_assert_msg(number ? intake_number(name) == 7
                             : strcmp(intake_text(name), field_word(field, 1)) == 0,
                      "%s", name);
        ck_assert_ptr_null(strstr(intake_warnings(), name));
    }
}
END_TEST

START_TEST(the_height_of_the_grid_has_a_sign)
{
    static const char *const heights[] = {"-0.25 m", "0", "Auto"};
    hid_t file = write_native(toy_scan());
    h5_put_text(file, "/geometry/length_unit", "mm");
    h5_put_text(file, "/geometry/grid_height", heights[_i]);
    h5_put_text(file, "/geometry/id", "g123"); /* only a request can name an upload */
    h5_close(file);
    intake_accept("scan.h5", NULL);
    if (_i < 2) {
        ck_assert_double_eq(intake_number("grid_height"), _i ? 0 : -250);
    } else {
        ck_assert_pstr_eq(intake_text("grid_height"), "auto");
    }
    assert_contains(intake_warnings(), "/geometry/id is not a field");
}
END_TEST

START_TEST(a_geometry_comes_alone)
{
    hid_t file = write_native(toy_scan());
    h5_close(file);
    struct ingest_options options = {.subject = INGEST_GEOMETRY, .input = "scan.h5"};
    struct fault fault;
    ck_assert_ptr_null(intake_try(options, &fault));
    assert_contains(fault.detail, "no group /geometry");

    file = h5_edit("scan.h5");
    h5_put_number(file, "/geometry/angles/start", 0);
    h5_put_number(file, "/geometry/angles/step", M_PI / 90);
    h5_put_text(file, "/geometry/angle_unit", "radians");
    h5_close(file);
    const json_t *geometry = json_object_get(intake_try(options, &fault), "geometry");
    ck_assert_double_eq_tol(
        json_real_value(json_object_get(json_object_get(geometry, "angles"), "step")), 2, 1e-12);
    intake_accept("scan.h5", NULL);
    ck_assert_double_eq_tol(intake_angle(10), 20, 1e-12);
    ck_assert_str_eq(intake_text("stored_angle_unit"), "radians");
    intake_accept("scan.h5", "angle_unit=degrees");
    ck_assert_str_eq(intake_text("stored_angle_unit"), "degrees");

    file = h5_edit("scan.h5");
    h5_put_text(file, "/geometry/beam", "helical");
    h5_close(file);
    assert_contains(refusal(NULL), "parallel, fan, cone");
}
END_TEST

static void write_angles(const double *angles, size_t count, const char *unit)
{
    hid_t file = toy_scan_write(toy_scan(), "scan.h5");
    h5_remove(file, "/exchange/theta");
    h5_put(file, "/exchange/theta", SHAPE(count), angles);
    h5_mark(file, "/exchange/theta", "units", unit);
    h5_close(file);
}

START_TEST(angles_are_checked)
{
    double angles[TOY_VIEWS] = {0};
    write_angles(angles, TOY_VIEWS, "deg");
    assert_contains(refusal(NULL), "All 23 angles in /exchange/theta are equal");
    for (size_t view = 0; view < TOY_VIEWS; view++) {
        angles[view] = 0.125 * (double)(view * 7 % TOY_VIEWS);
    }
    write_angles(angles, TOY_VIEWS - 1, "deg");
    assert_contains(refusal(NULL), "/exchange/theta holds 22 angles");
    assert_contains(refusal(NULL), "has 23 frames");

    write_angles(angles, TOY_VIEWS, "deg");
    intake_accept("scan.h5", NULL);
    ck_assert_double_eq(intake_number("coverage_degrees"), 2.75);
    assert_contains(intake_warnings(), "angle_unit=radians");
    intake_accept("scan.h5", "angle_unit=radians");
    ck_assert_double_eq_tol(intake_angle(1), 0.875 * 180 / M_PI, 1e-9);
    ck_assert_str_eq(intake_warnings(), "");

    angles[3] = 180;
    write_angles(angles, TOY_VIEWS, "rad");
    intake_accept("scan.h5", NULL);
    assert_contains(intake_warnings(), "28.6 turns");
    angles[3] = NAN;
    write_angles(angles, TOY_VIEWS, "deg");
    assert_contains(refusal(NULL), "view 3 of 23 is NaN");
}
END_TEST

START_TEST(golden_angles_may_go_round_many_times)
{
    const double steps[] = {111.246, 137.5, 180 * (3 - sqrt(5)) * M_PI / 180};
    double angles[TOY_VIEWS];
    for (size_t view = 0; view < TOY_VIEWS; view++) {
        angles[view] = steps[_i] * (double)view;
    }
    write_angles(angles, TOY_VIEWS, _i == 2 ? "rad" : "deg");
    intake_accept("scan.h5", NULL);
    ck_assert_double_gt(intake_number("coverage_degrees"), 6 * 360);
    ck_assert_str_eq(intake_warnings(), "");
}
END_TEST

START_TEST(exchange_without_theta_assumes_a_half_turn)
{
    hid_t file = toy_scan_write(toy_scan(), "scan.h5");
    h5_remove(file, "/exchange/theta");
    h5_put_number(file, "/measurement/instrument/detector/pixel_size_x", 6.5e-6);
    h5_close(file);
    intake_accept("scan.h5", NULL);
    ck_assert_double_eq_tol(intake_angle(TOY_VIEWS - 1), 180, 1e-9);
    ck_assert_double_eq_tol(intake_number("detector_pixel"), 0.0065, 1e-12);
    assert_contains(intake_warnings(), "both included");
    assert_contains(intake_warnings(), "before the optics");
}
END_TEST

START_TEST(nxtomo_leaves_out_alignment_and_invalid_frames)
{
    const struct toy_scan *toy = toy_scan();
    double keys[TOY_VIEWS] = {[TOY_VIEWS - 1] = 3};
    double control[TOY_VIEWS] = {[TOY_VIEWS - 2] = -1};
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/b/instrument/detector/data", TOY_SHAPE, toy->integrals);
    h5_put(file, "/b/instrument/detector/image_key", SHAPE(TOY_VIEWS), keys);
    h5_put(file, "/b/instrument/detector/image_key_control", SHAPE(TOY_VIEWS), control);
    h5_put_number(file, "/b/instrument/detector/x_pixel_size", 2);
    h5_put_number(file, "/b/instrument/detector/x_rotation_axis_pixel_position", 3);
    h5_put(file, "/b/sample/rotation_angle", SHAPE(TOY_VIEWS), toy->degrees);
    h5_mark(file, "/b", "definition", "NXtomo");
    h5_put(file, "/c/data/data", SHAPE(9, TOY_COLUMNS), toy->integrals);
    h5_put_text(file, "/c/definition", "NXtomo");
    h5_put_text(file, "/c/instrument/detector/x_pixel_size", "2017b74-c39d");
    h5_link(file, "/b/monitor", "gone.h5", "/data");
    H5Lcreate_hard(file, "/", file, "/b/cycle", H5P_DEFAULT, H5P_DEFAULT);
    h5_close(file);

    intake_accept("scan.h5", NULL);
    intake_assert_shape(TOY_VIEWS - 2, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    ck_assert_double_eq(intake_number("detector_pixel"), 0.002);
    ck_assert_double_nan(intake_number("center"));
    assert_contains(intake_warnings(), "2 frames");
    assert_contains(intake_warnings(), "several NXtomo entries");
    intake_accept("scan.h5", "data_path=/c/data/data");
    intake_assert_shape(9, 1, TOY_COLUMNS);
    ck_assert_double_nan(intake_number("detector_pixel"));
}
END_TEST

START_TEST(nxdata_finds_its_angle_among_the_axes)
{
    const struct toy_scan *toy = toy_scan();
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/entry/plot/intensity", SHAPE(TOY_COLUMNS, TOY_VIEWS), toy->integrals);
    h5_put(file, "/entry/plot/motor", SHAPE(TOY_VIEWS), toy->degrees);
    h5_mark(file, "/entry/plot/motor", "units", "degree");
    h5_mark(file, "/entry/plot", "signal", "intensity");
    hid_t group = H5Gopen2(file, "/entry/plot", H5P_DEFAULT);
    hid_t type = H5Tcopy(H5T_C_S1);
    hid_t space = h5_space(SHAPE(2));
    H5Tset_size(type, H5T_VARIABLE);
    hid_t axes = H5Acreate2(group, "axes", type, space, H5P_DEFAULT, H5P_DEFAULT);
    H5Awrite(axes, type, (const char *[]){".", "motor"});
    H5Aclose(axes);
    H5Gclose(group);
    h5_close(file);

    intake_accept("scan.h5", "kind=attenuation");
    ck_assert_str_eq(intake_text("layout"), "nxdata");
    intake_assert_shape(TOY_VIEWS, 1, TOY_COLUMNS);
    ck_assert_float_eq(intake_row(0)[15 * TOY_COLUMNS + 2],
                       (float)toy->integrals[2 * TOY_VIEWS + 15]);
    ck_assert_double_eq(intake_angle(2), toy->degrees[2]);
}
END_TEST

START_TEST(als_keeps_the_angles_of_views_after_a_lost_one)
{
    const struct toy_scan *toy = toy_scan();
    const struct h5_shape frame = SHAPE(1, TOY_ROWS, TOY_COLUMNS);
    hid_t file = h5_create("scan.h5");
    for (size_t view = 0; view < TOY_VIEWS; view++) {
        char path[64];
        text_format(path, sizeof path, "/s_1/s_1_0000_%zu.tif", view + (view > 5));
        h5_put(file, path, frame, toy->counts + view * TOY_PIXELS);
    }
    h5_put(file, "/s_1/s_1bak_0000_0000.tif", frame, toy->flats);
    h5_put(file, "/s_1/s_1drk_0000_0023.tif", frame, toy->darks);
    h5_mark(file, "/s_1", "nangles", "24\r");
    h5_mark(file, "/s_1", "arange", "230.000000\r");
    h5_close(file);

    intake_accept("scan.h5", NULL);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    ck_assert_double_eq(intake_angle(5), 50);
    ck_assert_double_eq(intake_angle(6), 70);
    assert_contains(intake_warnings(), "nangles says 24");
}
END_TEST

START_TEST(an_unknown_layout_lists_its_arrays)
{
    const struct toy_scan *toy = toy_scan();
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/run/pictures", TOY_SHAPE, toy->integrals);
    h5_put(file, "/run/motor", SHAPE(TOY_VIEWS), toy->degrees);
    h5_close(file);
    assert_contains(refusal(NULL), "/run/pictures (23, 5, 31), /run/motor (23)");
    assert_contains(refusal(NULL), "data_path=/run/pictures");
    assert_contains(refusal("data_path=/run/picture"), "/run/pictures (23, 5, 31)");
    assert_contains(refusal("data_path=/run"), "is a group");

    intake_accept("scan.h5", "data_path=/run/pictures&axes=y:theta:x");
    intake_assert_shape(TOY_ROWS, TOY_VIEWS, TOY_COLUMNS);
    intake_accept("scan.h5", "data_path=/run/pictures&angles_path=/run/motor&views=3:9");
    intake_assert_shape(6, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy->integrals + (size_t)3 * TOY_PIXELS), TOY_EXACT);
    ck_assert_double_eq(intake_angle(0), toy->degrees[3]);
}
END_TEST

static const char *const bad_options[] = {"axes=theta:x",   "axes=x:x:y", "kind=photons",
                                          "angle_unit=gon", "views=5:99", "views=-1:4",
                                          "datapath=/a"};

START_TEST(bad_parameters_are_named)
{
    char name[32];
    text_format(name, sizeof name, "%.*s", (int)strcspn(bad_options[_i], "="), bad_options[_i]);
    h5_close(toy_scan_write(toy_scan(), "scan.h5"));
    assert_contains(intake_refuse("scan.h5", bad_options[_i], FAULT_INVALID), name);
}
END_TEST

START_TEST(other_files_are_refused)
{
    intake_refuse("scan.h5", NULL, FAULT_NOT_FOUND);
    intake_refuse(".", NULL, FAULT_WRONG_FORMAT);
    intake_refuse("/dev/null", NULL, FAULT_WRONG_FORMAT);
    intake_refuse(PROJECT_ROOT "/CMakeLists.txt", NULL, FAULT_WRONG_FORMAT);
    h5_close(toy_scan_write(toy_scan(), "scan.h5"));
    ck_assert_int_eq(truncate("scan.h5", 9000), 0);
    assert_contains(refusal(NULL), "truncated");
    ck_assert_int_eq(truncate("scan.h5", 0), 0);
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_WRONG_FORMAT), "empty");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, native_geometry_is_datasets_or_attributes);
    tcase_add_test(tests, every_word_and_number_of_the_geometry_can_stand_in_a_file);
    tcase_add_loop_test(tests, the_height_of_the_grid_has_a_sign, 0, 3);
    tcase_add_test(tests, a_geometry_comes_alone);
    tcase_add_test(tests, angles_are_checked);
    tcase_add_loop_test(tests, golden_angles_may_go_round_many_times, 0, 3);
    tcase_add_test(tests, exchange_without_theta_assumes_a_half_turn);
    tcase_add_test(tests, nxtomo_leaves_out_alignment_and_invalid_frames);
    tcase_add_test(tests, nxdata_finds_its_angle_among_the_axes);
    tcase_add_test(tests, als_keeps_the_angles_of_views_after_a_lost_one);
    tcase_add_test(tests, an_unknown_layout_lists_its_arrays);
    tcase_add_loop_test(tests, bad_parameters_are_named, 0, COUNT_OF(bad_options));
    tcase_add_test(tests, other_files_are_refused);
}
