/* Flats, darks, the kind of the values, and repairs. */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

static void accept_toy(const struct toy_scan *toy)
{
    h5_close(toy_scan_write(toy, "scan.h5"));
    intake_accept("scan.h5", NULL);
}

/* The beam doubles from half a view before the first to half a view after the last. */
START_TEST(flats_are_interpolated_between_series)
{
    struct toy_scan *toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        size_t view = i / TOY_PIXELS;
        toy->counts[i] +=
            (toy->counts[i] - toy->darks[i % TOY_PIXELS]) * ((double)view + 0.5) / TOY_VIEWS;
    }
    double *later = toy->flats + (size_t)2 * TOY_PIXELS;
    for (size_t i = 0; i < TOY_PIXELS; i++) {
        later[i] += later[i] - toy->darks[i];
    }
    hid_t file = toy_scan_write(toy, "scan.h5");
    if (_i == 0) {
        h5_put(file, "/exchange/theta_white", SHAPE(3), (double[]){0, 0, 180});
    } else {
        h5_remove(file, "/exchange/data_white");
        h5_put(file, "/exchange/data_white_pre", SHAPE(2, TOY_ROWS, TOY_COLUMNS), toy->flats);
        h5_put(file, "/exchange/data_white_post", SHAPE(TOY_ROWS, TOY_COLUMNS), later);
    }
    h5_close(file);
    intake_accept("scan.h5", NULL);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
}
END_TEST

START_TEST(stray_frames_and_zingers_do_not_count)
{
    struct toy_scan *toy = toy_scan();
    memcpy(toy->darks, toy->flats, sizeof(double) * 2 * TOY_PIXELS);
    toy->flats[40] = 60000;
    toy->flats[TOY_PIXELS + 41] = NAN;
    accept_toy(toy);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    assert_contains(intake_warnings(), "2 of 3 dark frames are not dark");

    toy = toy_scan();
    memset(toy->flats, 0, sizeof(double) * 2 * TOY_PIXELS);
    accept_toy(toy);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    assert_contains(intake_warnings(), "2 of 3 flat frames are all zero");
}
END_TEST

START_TEST(bad_pixels_are_filled_and_counted)
{
    struct toy_scan *toy = toy_scan();
    const size_t dead = 2 * TOY_COLUMNS + 15;
    const size_t spoilt[] = {14, 3 * TOY_PIXELS + 16, 9 * TOY_PIXELS + 15};
    for (size_t frame = 0; frame < TOY_REFERENCES; frame++) {
        toy->flats[frame * TOY_PIXELS + dead] = toy->darks[dead] + 1;
    }
    toy->counts[spoilt[0]] = NAN;
    toy->counts[spoilt[1]] = INFINITY;
    toy->counts[spoilt[2]] = 2; /* below the dark */
    accept_toy(toy);
    assert_contains(intake_warnings(), "26 of 3565 values");
    double *expected = toy->integrals;
    for (size_t i = 0; i < TOY_VIEWS + 3; i++) {
        size_t at = i < TOY_VIEWS ? i * TOY_PIXELS + dead : spoilt[i - TOY_VIEWS];
        expected[at] = (expected[at - 1] + expected[at + 1]) / 2;
    }
    ck_assert_double_lt(intake_distance(expected), TOY_EXACT);
}
END_TEST

START_TEST(blank_views_and_dead_rows_are_filled)
{
    struct toy_scan *toy = toy_scan();
    double *expected = toy->integrals;
    for (size_t i = (size_t)9 * TOY_PIXELS; i < (size_t)10 * TOY_PIXELS; i++) {
        toy->counts[i] = 0;
        expected[i] = (expected[i - TOY_PIXELS] + expected[i + TOY_PIXELS]) / 2;
    }
    for (size_t i = 0; i < TOY_VALUES; i++) {
        if (i % TOY_PIXELS < TOY_COLUMNS) {
            toy->counts[i] = 0;
            expected[i] = expected[i + TOY_COLUMNS];
        }
    }
    accept_toy(toy);
    ck_assert_double_lt(intake_distance(expected), TOY_EXACT);
    assert_contains(intake_warnings(), "from view 9");
    assert_contains(intake_warnings(), "Detector rows without a usable pixel (1)");
}
END_TEST

START_TEST(a_scan_without_signal_is_refused)
{
    struct toy_scan *toy = toy_scan();
    memset(toy->counts + (size_t)15 * TOY_PIXELS, 0, sizeof(double) * 8 * TOY_PIXELS);
    h5_close(toy_scan_write(toy, "scan.h5"));
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), "being view 15");
    intake_accept("scan.h5", "views=:15");

    memcpy(toy->flats, toy->darks, sizeof toy->flats);
    h5_close(toy_scan_write(toy, "scan.h5"));
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), "hold no beam");

    toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        toy->counts[i] = toy->darks[i % TOY_PIXELS];
    }
    h5_close(toy_scan_write(toy, "scan.h5"));
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), "No pixel");
}
END_TEST

static const struct {
    const char *kind;
    double open_beam; /* 0: line integrals */
    bool keeps_flats;
} kinds[] = {{"attenuation", 0, false},
             {"transmission", 1, false},
             {"counts", 5000, false},
             {"transmission", 1, true}};

START_TEST(the_kind_is_detected)
{
    struct toy_scan *toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        double open_beam = kinds[_i].open_beam;
        toy->counts[i] = open_beam > 0 ? open_beam * exp(-toy->integrals[i]) : toy->integrals[i];
    }
    hid_t file = toy_scan_write(toy, "scan.h5");
    if (!kinds[_i].keeps_flats) {
        h5_remove(file, "/exchange/data_white");
        h5_remove(file, "/exchange/data_dark");
    }
    h5_close(file);
    intake_accept("scan.h5", NULL);
    ck_assert_str_eq(intake_text("kind"), kinds[_i].kind);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    assert_contains(intake_warnings(), "set kind");

    intake_accept("scan.h5", "kind=attenuation");
    ck_assert_double_lt(intake_distance(toy->counts), 1e-3);
}
END_TEST

START_TEST(flats_of_ones_stand_for_none)
{
    struct toy_scan *toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        toy->counts[i] = _i ? exp(-toy->integrals[i]) : toy->integrals[i];
    }
    for (size_t i = 0; i < COUNT_OF(toy->flats); i++) {
        toy->flats[i] = 1;
        toy->darks[i] = 0;
    }
    accept_toy(toy);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
}
END_TEST

START_TEST(a_single_zero_stands_for_no_frames)
{
    struct toy_scan *toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        toy->counts[i] = exp(-toy->integrals[i]);
    }
    hid_t file = toy_scan_write(toy, "scan.h5");
    h5_remove(file, "/exchange/data_white");
    h5_remove(file, "/exchange/data_dark");
    h5_put(file, "/exchange/data_white", SHAPE(1, 1, 1), (double[]){0});
    h5_put_number(file, "/exchange/data_dark", _i);
    h5_close(file);
    if (_i > 0) {
        assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), "darks_path");
        return;
    }
    intake_accept("scan.h5", NULL);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    assert_contains(intake_warnings(), "/exchange/data_dark is a single zero");
}
END_TEST

START_TEST(a_constant_may_be_stored_once_a_frame)
{
    hid_t file = toy_scan_write(toy_scan(), "scan.h5");
    const char *path = "/measurement/instrument/detector/x_pixel_size";
    h5_put(file, path, SHAPE(3), (double[]){2e-6, 2e-6, 2e-6});
    h5_close(file);
    intake_accept("scan.h5", NULL);
    ck_assert_double_eq_tol(intake_number("detector_pixel"), 2e-3, 1e-9);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, flats_are_interpolated_between_series, 0, 2);
    tcase_add_test(tests, stray_frames_and_zingers_do_not_count);
    tcase_add_test(tests, bad_pixels_are_filled_and_counted);
    tcase_add_test(tests, blank_views_and_dead_rows_are_filled);
    tcase_add_test(tests, a_scan_without_signal_is_refused);
    tcase_add_loop_test(tests, the_kind_is_detected, 0, 4);
    tcase_add_loop_test(tests, flats_of_ones_stand_for_none, 0, 2);
    tcase_add_loop_test(tests, a_single_zero_stands_for_no_frames, 0, 2);
    tcase_add_test(tests, a_constant_may_be_stored_once_a_frame);
}
