/* What a file says of its pixels, distances and stages is used, or named in a warning. */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

#define CAMERA "/measurement/instrument/detector"
#define SOURCE "/entry/instrument/source/distance"

static hid_t nexus(void)
{
    return toy_scan_write_nexus(toy_scan(), "scan.h5");
}

static hid_t exchange(void)
{
    return toy_scan_write(toy_scan(), "scan.h5");
}

static hid_t native(void)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/sinogram", TOY_SHAPE, toy_scan()->integrals);
    return file;
}

static hid_t fxi(void)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/img_tomo", TOY_SHAPE, toy_scan()->counts);
    return file;
}

static hid_t helsinki(void)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/scan/sinogram", SHAPE(TOY_COLUMNS, TOY_VIEWS), toy_scan()->integrals);
    h5_put_text(file, "/scan/parameters/distanceUnit", "mm");
    return file;
}

static void accept_file(hid_t file)
{
    h5_close(file);
    intake_accept("scan.h5", NULL);
}

static void assert_length(const char *field, double length)
{
    ck_assert_double_eq_tol(intake_number(field), length, 1e-9 * length);
}

static const struct {
    const char *unit;
    double millimetres;
} units[] = {{"Å", 1e-7},      {"\u212B", 1e-7},  {"Angstroms", 1e-7}, {"pm", 1e-9},
             {"1e-6 m", 1e-3}, {"10^-6 m", 1e-3}, {"0.1*mm", 0.1},     {"furlong", 0}};

START_TEST(a_pixel_may_have_any_unit)
{
    hid_t file = nexus();
    h5_put_quantity(file, TOY_DETECTOR "/x_pixel_size", 3, units[_i].unit);
    accept_file(file);
    if (units[_i].millimetres > 0) {
        assert_length("detector_pixel", 3 * units[_i].millimetres);
        ck_assert_str_eq(intake_warnings(), "");
    } else {
        ck_assert_double_nan(intake_number("detector_pixel"));
        assert_contains(intake_warnings(), "its unit \"furlong\" is not known");
    }
    file = native();
    h5_put_text(file, "/geometry/length_unit", "mm");
    h5_put_quantity(file, "/geometry/detector_pixel", 3, units[_i].unit);
    accept_file(file);
    if (units[_i].millimetres > 0) {
        assert_length("detector_pixel", 3 * units[_i].millimetres);
    } else {
        assert_contains(intake_warnings(), "\"furlong\" of /geometry/detector_pixel is not used");
    }
}
END_TEST

START_TEST(fxi_has_its_pixel_as_text)
{
    static const char *const texts[] = {"20.1nm", " 20.1 nm\r\n", "0.0201µm", "20.1", "20,1nm"};
    hid_t file = fxi();
    h5_put_text(file, "/Pixel Size", texts[_i]);
    accept_file(file);
    if (strchr(texts[_i], ',')) {
        assert_contains(intake_warnings(), "/Pixel Size (20) is not used");
    } else {
        assert_length("detector_pixel", 20.1e-6);
    }
}
END_TEST

START_TEST(rows_have_their_own_pitch)
{
    hid_t file = nexus();
    h5_put_quantity(file, TOY_DETECTOR "/x_pixel_size", 0.1, "mm");
    h5_put_quantity(file, TOY_DETECTOR "/y_pixel_size", _i ? 300 : 100, "um");
    accept_file(file);
    assert_length("detector_pixel", 0.1);
    if (_i) {
        assert_length("detector_row_pixel", 0.3);
    } else {
        ck_assert_double_nan(intake_number("detector_row_pixel"));
    }
}
END_TEST

START_TEST(binning_enlarges_the_cameras_pixel)
{
    hid_t file = exchange();
    h5_put_number(file, _i ? CAMERA "/x_binning" : CAMERA "/binning_x", 2);
    h5_put_number(file, _i ? CAMERA "/y_binning" : CAMERA "/binning_y", 4);
    h5_put_quantity(file, CAMERA "/x_pixel_size", 6.5, "um");
    h5_put_number(file, CAMERA "/objective/magnification", 10);
    accept_file(file);
    assert_length("detector_pixel", 1.3e-3);
    assert_length("detector_row_pixel", 2.6e-3);

    file = h5_edit("scan.h5");
    h5_put_quantity(file, CAMERA "/actual_pixel_size_x", 1.25, "um");
    accept_file(file);
    assert_length("detector_pixel", 1.25e-3);
    assert_contains(intake_warnings(), "binning of 2 × 4 is taken to be part");
}
END_TEST

static void accept_distances(const char *pixel, double source, double detector)
{
    hid_t file = nexus();
    h5_put_quantity(file, pixel, 1, "mm");
    h5_put_quantity(file, SOURCE, source, "m");
    h5_put_quantity(file, TOY_DETECTOR "/distance", detector, "mm");
    accept_file(file);
    assert_contains(intake_warnings(), "distance");
}

START_TEST(distances_make_the_beam)
{
    accept_distances(TOY_DETECTOR "/x_pixel_size", -0.1, 150);
    ck_assert_str_eq(intake_text("beam"), "cone");
    assert_length("source_to_axis", 100);
    assert_length("source_to_detector", 250);
    assert_length("detector_pixel", 1);

    accept_distances("/entry/sample/x_pixel_size", 0.1, 150);
    assert_length("detector_pixel", 2.5);

    accept_distances(TOY_DETECTOR "/x_pixel_size", -50, 500);
    ck_assert_ptr_null(intake_text("beam"));
    assert_length("detector_pixel", 1 / 1.01);

    accept_distances(TOY_DETECTOR "/x_pixel_size", 0, 500);
    assert_contains(intake_warnings(), "is not used");
    accept_distances(TOY_DETECTOR "/x_pixel_size", -0.1, 0);
    assert_contains(intake_warnings(), "is not used");
}
END_TEST

static const struct {
    hid_t (*start)(void);
    const char *path;
} lengths[] = {{nexus, TOY_DETECTOR "/x_pixel_size"},
               {nexus, TOY_DETECTOR "/y_pixel_size"},
               {nexus, SOURCE},
               {exchange, CAMERA "/pixel_size"},
               {fxi, "/Pixel Size"},
               {native, "/geometry/detector_pixel"},
               {native, "/geometry/source_to_axis"},
               {helsinki, "/scan/parameters/pixelSizePost"},
               {helsinki, "/scan/parameters/distanceSourceOrigin"}};

START_TEST(an_absurd_length_is_refused_by_name)
{
    static const double absurd[] = {1e-40, 5e-324, 1e300, INFINITY, NAN};
    for (size_t i = 0; i < COUNT_OF(absurd); i++) {
        hid_t file = lengths[_i].start();
        h5_put_number(file, lengths[_i].path, absurd[i]);
        h5_close(file);
        assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), lengths[_i].path);
    }
}
END_TEST

START_TEST(a_length_that_was_not_measured_is_only_named)
{
    hid_t file = nexus();
    h5_put_quantity(file, TOY_DETECTOR "/x_pixel_size", NAN, "undefined");
    accept_file(file);
    assert_contains(intake_warnings(), "x_pixel_size (nan) is not used");
}
END_TEST

/* Of a stage that goes to and fro by so many pixels. */
static void assert_shifts(double travel)
{
    const json_t *geometry = json_object_get(scan_description(intake_scan()), "geometry");
    const json_t *shifts = json_object_get(geometry, "shifts");
    ck_assert_uint_eq(json_array_size(shifts), travel > 0 ? TOY_VIEWS : 0);
    for (size_t view = 1; view < json_array_size(shifts); view++) {
        const json_t *now = json_array_get(shifts, view),
                     *before = json_array_get(shifts, view - 1);
        double step = json_number_value(json_array_get(now, 0)) -
                      json_number_value(json_array_get(before, 0));
        ck_assert_double_eq_tol(step, (TOY_FIRST_VIEW + view) % 2 ? travel : -travel, 1e-6);
        ck_assert_double_eq(json_number_value(json_array_get(now, 1)), 0);
    }
}

START_TEST(motion_among_the_views_becomes_shifts)
{
    double positions[TOY_FRAMES];
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        positions[frame] =
            frame < TOY_FIRST_VIEW ? 20 : 3 + (_i ? 0.2 : 1e-4) * (double)(frame % 2);
    }
    hid_t file = nexus();
    h5_put_quantity(file, TOY_DETECTOR "/x_pixel_size", 0.1, "mm");
    h5_put(file, "/entry/sample/x_translation", SHAPE(TOY_FRAMES), positions);
    h5_mark(file, "/entry/sample/x_translation", "units", "mm");
    h5_put_number(file, "/entry/sample/y_translation", 7);
    accept_file(file);
    ck_assert_str_eq(intake_warnings(), "");
    assert_shifts(_i ? 2 : 0);

    file = exchange();
    h5_put(file, "/exchange/data_shift_x", SHAPE(TOY_VIEWS), positions + TOY_FIRST_VIEW);
    accept_file(file);
    ck_assert_str_eq(intake_warnings(), "");
    assert_shifts(_i ? 0.2 : 0);

    file = nexus(); /* without the pixel's size, a length is no shift */
    h5_put(file, "/entry/sample/x_translation", SHAPE(TOY_FRAMES), positions);
    accept_file(file);
    ck_assert_ptr_nonnull(strstr(intake_warnings(), "x_translation moves between 3 and 3"));
    assert_shifts(0);
}
END_TEST

START_TEST(a_table_of_the_geometry_is_a_dataset_either_way_round_or_an_attribute)
{
    double table[2 * TOY_VIEWS] = {0};
    for (size_t view = 0; view < TOY_VIEWS; view++) {
        table[_i == 1 ? view : 2 * view] = (double)((TOY_FIRST_VIEW + view) % 2);
    }
    hid_t file = h5_create("native.h5");
    h5_put(file, "/sinogram", SHAPE(TOY_VIEWS, 2), table);
    h5_group(file, "/geometry");
    if (_i < 2) {
        h5_put(file, "/geometry/shifts", _i ? SHAPE(2, TOY_VIEWS) : SHAPE(TOY_VIEWS, 2), table);
    } else {
        h5_mark_numbers(file, "/geometry", "shifts", SHAPE(TOY_VIEWS, 2), table);
    }
    h5_close(file);
    intake_accept("native.h5", NULL);
    assert_shifts(1);
}

START_TEST(flips_tilts_and_masks_are_named_if_they_are_set)
{
    static const char *const paths[] = {TOY_DETECTOR "/x_flipped",
                                        TOY_DETECTOR "/transformations/ry",
                                        "/entry/sample/tilt_angle", TOY_DETECTOR "/pixel_mask"};
    double mask[TOY_PIXELS] = {[40] = _i};
    hid_t file = nexus();
    h5_put_text(file, paths[0], _i ? "True" : "False");
    h5_put_number(file, paths[1], 180 * _i);
    h5_put_number(file, paths[2], -30 * _i);
    h5_put(file, paths[3], SHAPE(TOY_ROWS, TOY_COLUMNS), mask);
    accept_file(file);
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        ck_assert_int_eq(strstr(intake_warnings(), paths[i]) != NULL, _i);
    }
}
END_TEST

START_TEST(the_source_is_described)
{
    static const char *const groups[] = {"/entry/instrument/source", "/entry/instrument/ring",
                                         "/measurement/instrument/source"};
    hid_t file = _i < 2 ? nexus() : exchange();
    accept_file(file);
    ck_assert_ptr_null(json_object_get(scan_description(intake_scan()), "source"));

    char path[100];
    file = h5_edit("scan.h5");
    text_format(path, sizeof path, "%s/name", groups[_i]);
    h5_put_text(file, path, " Ring \xFF");
    h5_mark(file, groups[_i], "probe", "neutron");
    if (_i == 1) {
        h5_mark(file, groups[_i], "NX_class", "NXsource");
    }
    accept_file(file);
    const json_t *source = json_object_get(scan_description(intake_scan()), "source");
    ck_assert_uint_eq(json_object_size(source), 2);
    assert_contains(json_string_value(json_object_get(source, "name")), "Ring ");
    ck_assert_pstr_eq(json_string_value(json_object_get(source, "probe")), "neutron");
}
END_TEST

START_TEST(a_source_holds_only_its_three_texts)
{
    static const char *const sources[] = {"{\"type\":\"tube\"}", "{}", "\"tube\"", "{\"type\":1}",
                                          "{\"type\":\"tube\",\"power\":\"high\"}"};
    char text[256];
    text_format(text, sizeof text,
                "{\"layout\":\"native\",\"shape\":{\"views\":2,\"rows\":1,\"columns\":2},"
                "\"geometry\":{},\"warnings\":[],\"source\":%s}",
                sources[_i]);
    struct description description;
    struct fault fault;
    ck_assert_int_eq(description_parse(&description, text, strlen(text), true, &fault), _i == 0);
    json_decref(description.json);
}
END_TEST

static const struct {
    hid_t (*write)(void);
    const char *path;
} parts[] = {{exchange, "/exchange/data_white"},
             {exchange, "/exchange/data_dark"},
             {exchange, "/exchange/theta"},
             {nexus, "/entry/sample/rotation_angle"},
             {nexus, "/entry/omega"},
             {fxi, "/img_bkg"},
             {native, "/geometry/angles"},
             {helsinki, "/scan/parameters/angles"}};

START_TEST(a_dangling_link_in_place_of_a_part_is_named)
{
    hid_t file = parts[_i].write();
    if (parts[_i].write == exchange || parts[_i].write == nexus) {
        h5_remove(file, parts[_i].write == nexus ? "/entry/sample/rotation_angle" : parts[_i].path);
    } else if (parts[_i].write == native) {
        h5_group(file, "/geometry");
    }
    ck_assert_int_ge(H5Lcreate_soft("/gone", file, parts[_i].path, H5P_DEFAULT, H5P_DEFAULT), 0);
    ck_assert_int_ge(H5Lcreate_soft("/lost", file, "/not_needed", H5P_DEFAULT, H5P_DEFAULT), 0);
    accept_file(file);
    char warning[200];
    text_format(warning, sizeof warning, "%s is not used: it is behind a link to /gone,",
                parts[_i].path);
    assert_contains(intake_warnings(), warning);
    ck_assert_ptr_null(strstr(intake_warnings(), "/lost"));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_source_is_described, 0, 3);
    tcase_add_loop_test(tests, a_source_holds_only_its_three_texts, 0, 5);
    tcase_add_loop_test(tests, a_dangling_link_in_place_of_a_part_is_named, 0, COUNT_OF(parts));
    tcase_add_loop_test(tests, a_pixel_may_have_any_unit, 0, COUNT_OF(units));
    tcase_add_loop_test(tests, fxi_has_its_pixel_as_text, 0, 5);
    tcase_add_loop_test(tests, rows_have_their_own_pitch, 0, 2);
    tcase_add_loop_test(tests, binning_enlarges_the_cameras_pixel, 0, 2);
    tcase_add_test(tests, distances_make_the_beam);
    tcase_add_loop_test(tests, an_absurd_length_is_refused_by_name, 0, COUNT_OF(lengths));
    tcase_add_test(tests, a_length_that_was_not_measured_is_only_named);
    tcase_add_loop_test(
        tests, a_table_of_the_geometry_is_a_dataset_either_way_round_or_an_attribute, 0, 3);
    tcase_add_loop_test(tests, motion_among_the_views_becomes_shifts, 0, 2);
    tcase_add_loop_test(tests, flips_tilts_and_masks_are_named_if_they_are_set, 0, 2);
}
