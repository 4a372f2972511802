/* What a file says of the beam that each frame got: levels, exposures, monitors and own flats. */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/base/text.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

#define FLATS "/process/acquisition/flat_fields"

static const double rounded = 3 * TOY_EXACT; /* scaled counts are not whole */

static void assert_right(hid_t file, const char *options, const char *warning)
{
    h5_close(file);
    intake_accept("scan.h5", options);
    ck_assert_double_lt(intake_distance(toy_scan()->integrals), rounded);
    if (warning) {
        assert_contains(intake_warnings(), warning);
    } else {
        ck_assert_str_eq(intake_warnings(), "");
    }
}

/* In the order of NXtomo. */
static double *frame_of(struct toy_scan *toy, size_t frame)
{
    if (frame >= TOY_FIRST_VIEW) {
        return toy->counts + (frame - TOY_FIRST_VIEW) * TOY_PIXELS;
    }
    return (frame < TOY_REFERENCES ? toy->darks : toy->flats) + frame % TOY_REFERENCES * TOY_PIXELS;
}

/* Multiplies the beam in a flat or view. */
static void expose(struct toy_scan *toy, size_t frame, double factor)
{
    double *counts = frame_of(toy, frame);
    for (size_t i = 0; frame >= TOY_REFERENCES && i < TOY_PIXELS; i++) {
        counts[i] = toy->darks[i] + factor * (counts[i] - toy->darks[i]);
    }
}

static struct toy_scan *with_flats_times(double factor)
{
    struct toy_scan *toy = toy_scan();
    for (size_t frame = TOY_REFERENCES; frame < TOY_FIRST_VIEW; frame++) {
        expose(toy, frame, factor);
    }
    return toy;
}

START_TEST(stated_levels_stand_for_frames)
{
    struct toy_scan *toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        toy->counts[i] = 2100 + 5000 * exp(-toy->integrals[i]);
    }
    memset(toy->darks, 0, sizeof toy->darks);
    hid_t file = toy_scan_write(toy, "scan.h5");
    h5_remove(file, "/exchange/data_white");
    h5_put_number(file, FLATS "/flat_field_value", 7100);
    h5_put_number(file,
                  _i ? "/process/acquisition/dark_fields/dark_field_value"
                     : "/measurement/instrument/detector/dark_field_value",
                  2100);
    assert_right(file, NULL, "dark_field_value of 2100 counts is used");

    file = toy_scan_write(toy_scan(), "scan.h5");
    h5_put_number(file, FLATS "/flat_field_value", 7100);
    assert_right(file, NULL, "flat_field_value of 7100 is not used");
}
END_TEST

START_TEST(frames_are_scaled_by_count_time)
{
    struct toy_scan *toy = toy_scan();
    double times[TOY_FRAMES];
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        times[frame] = frame < TOY_REFERENCES   ? 1
                       : frame < TOY_FIRST_VIEW ? 0.1 * (double)(frame - 2)
                                                : 1 + (double)(frame % 2);
        expose(toy, frame, times[frame]);
    }
    hid_t file = toy_scan_write_nexus(toy, "scan.h5");
    h5_put(file, TOY_DETECTOR "/count_time", SHAPE(TOY_FRAMES), times);
    if (_i) {
        h5_remove(file, "/entry/definition");
    }
    assert_right(file, NULL, "count_time) and flats is from 0.1 to 2 s");
    assert_contains(intake_warnings(), "No dark was exposed for 2 s");
    intake_accept("scan.h5", "views=5:");
    ck_assert_double_lt(intake_distance(toy_scan()->integrals + (size_t)5 * TOY_PIXELS), rounded);
}
END_TEST

START_TEST(darks_go_with_their_exposure)
{
    struct toy_scan *toy = with_flats_times(0.5);
    double times[TOY_FRAMES];
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        times[frame] = frame == 1                                          ? 0.25
                       : frame >= TOY_REFERENCES && frame < TOY_FIRST_VIEW ? 0.5
                                                                           : 1;
        for (size_t i = 0; i < TOY_PIXELS; i++) {
            frame_of(toy, frame)[i] += 8 * times[frame];
        }
    }
    hid_t file = toy_scan_write_nexus(toy, "scan.h5");
    h5_put(file, TOY_DETECTOR "/count_time", SHAPE(TOY_FRAMES), times);
    assert_right(file, NULL, "each is scaled");
    ck_assert_ptr_null(strstr(intake_warnings(), "No dark"));
}
END_TEST

START_TEST(exchange_flats_have_their_own_exposure)
{
    hid_t file = toy_scan_write(with_flats_times(_i ? 0.25 : 1), "scan.h5");
    h5_put_quantity(file, "/measurement/instrument/detector/exposure_time", 200, "ms");
    h5_put_quantity(file, FLATS "/flat_exposure_time", 0.05, "s");
    h5_put_text(file, FLATS "/different_flat_exposure", _i ? "Different" : "Same");
    assert_right(file, NULL, _i ? "from 0.05 to 0.2 s" : NULL);
}
END_TEST

START_TEST(flats_from_another_file_bring_their_exposure)
{
    const struct toy_scan *toy = with_flats_times(0.5);
    hid_t file = h5_create("flats.h5");
    h5_put(file, "/exchange/data", TOY_REFERENCE_SHAPE, toy->flats);
    h5_put_number(
        file, _i ? "/measurement/instrument/detector/exposure_time" : "/exchange/count_time", 1);
    h5_close(file);
    file = toy_scan_write(toy_scan(), "scan.h5");
    h5_put_number(file, "/measurement/instrument/detector/exposure_time", 2);
    assert_right(file, "root=.&flats_path=flats.h5:/exchange/data", "from 1 to 2 s");
}
END_TEST

START_TEST(als_flats_have_their_own_exposure)
{
    struct toy_scan *toy = with_flats_times(0.4);
    hid_t file = h5_create("scan.h5");
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        char name[64];
        bool view = frame >= TOY_FIRST_VIEW;
        text_format(name, sizeof name, "/s/s%s_%04zu_%04zu.tif",
                    view                     ? ""
                    : frame < TOY_REFERENCES ? "drk"
                                             : "bak",
                    view ? 0 : frame, view ? frame - TOY_FIRST_VIEW : 0);
        h5_put(file, name, SHAPE(TOY_ROWS, TOY_COLUMNS), frame_of(toy, frame));
    }
    h5_mark(file, "/s", "usebrightexpose", "1\r");
    h5_mark(file, "/s", "obstime", "0.5\r");
    h5_mark(file, "/s", "brightexptime", "200\r");
    assert_right(file, NULL, "from 0.2 to 0.5 s");

    file = h5_edit("scan.h5");
    h5_mark(file, "/s", "Dark_Offset", "9.5\r");
    h5_remove(file, "/s/sdrk_0000_0000.tif");
    h5_remove(file, "/s/sdrk_0001_0000.tif");
    h5_remove(file, "/s/sdrk_0002_0000.tif");
    h5_close(file);
    intake_accept("scan.h5", NULL);
    toy = with_flats_times(0.4);
    double beam = (toy->flats[15] - 9.5) / 0.4;
    ck_assert_double_eq_tol(intake_row(0)[15], log(beam / (toy->counts[15] - 9.5)), rounded);
    assert_contains(intake_warnings(), "Dark_Offset of 9.5 counts is used");
}
END_TEST

enum { MONITOR_SUMS, MONITOR_RATE, MONITOR_OF_VIEWS, MONITORS };

/* The flats have half the exposure, which a monitor that sums has seen already. */
START_TEST(views_are_scaled_by_the_monitor)
{
    struct toy_scan *toy = toy_scan();
    double times[TOY_FRAMES];
    double monitor[TOY_FRAMES] = {0};
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        bool view = frame >= TOY_FIRST_VIEW;
        double beam = view ? 1 - 0.09 * (double)((frame - TOY_FIRST_VIEW) % 9) : 1;
        times[frame] = view ? 1 : 0.5;
        monitor[frame] =
            frame < TOY_REFERENCES ? 0 : 300 * beam * (_i == MONITOR_SUMS ? times[frame] : 1);
        expose(toy, frame, beam * times[frame]);
    }
    size_t first = _i == MONITOR_OF_VIEWS ? TOY_FIRST_VIEW : 0;
    hid_t file = toy_scan_write_nexus(toy, "scan.h5");
    h5_put(file, TOY_DETECTOR "/count_time", SHAPE(TOY_FRAMES), times);
    h5_put(file, "/entry/control/data", SHAPE(TOY_FRAMES - first), monitor + first);
    assert_right(file, NULL, "The beam monitor /entry/control/data");
}
END_TEST

START_TEST(a_monitor_that_cannot_be_used_is_named)
{
    double monitor[TOY_FRAMES];
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        monitor[frame] = _i == 1 && frame == 10 ? NAN : 300;
    }
    static const char *const warnings[] = {NULL, "the first being view 4", "holds 11 values"};
    hid_t file = toy_scan_write_nexus(toy_scan(), "scan.h5");
    h5_put(file, "/entry/control/data", SHAPE(_i == 2 ? 11 : TOY_FRAMES), monitor);
    h5_put(file, TOY_DETECTOR "/count_time", SHAPE(1), monitor);
    assert_right(file, NULL, warnings[_i]);
}
END_TEST

enum { FRINGES, FLICKER, UNRELATED, BEAMS };

START_TEST(views_are_paired_with_their_flats_where_that_fits)
{
    static double flats[TOY_VALUES];
    struct toy_scan *toy = toy_scan();
    struct random random = {11};
    double phase = 0;
    for (size_t i = 0; i < TOY_VALUES; i++) {
        size_t pixel = i % TOY_PIXELS;
        phase = pixel ? phase : (double)random_below(&random, 628) / 100;
        double beam =
            1 + 0.1 * sin(phase + (_i == FLICKER ? 0 : 0.7 * (double)(pixel % TOY_COLUMNS)));
        double dark = toy->darks[pixel];
        flats[i] = dark + beam * (toy->flats[pixel] - dark);
        toy->counts[i] = dark + (_i == UNRELATED ? 1 : beam) * (toy->counts[i] - dark);
    }
    hid_t file = toy_scan_write(toy, "scan.h5");
    h5_remove(file, "/exchange/data_white");
    h5_put(file, "/exchange/data_white", TOY_SHAPE, flats);
    if (_i == UNRELATED) {
        h5_close(file);
        intake_accept("scan.h5", NULL);
        assert_contains(intake_warnings(), "They are averaged");
        ck_assert_double_lt(intake_distance(toy->integrals), 0.05); /* half of one flat's fringes */
        return;
    }
    assert_right(file, NULL, "paired with its own flat");
    intake_accept("scan.h5", "views=2:");
    ck_assert_double_lt(intake_distance(toy->integrals + (size_t)2 * TOY_PIXELS), rounded);
}
END_TEST

START_TEST(flats_without_the_beam_are_refused)
{
    struct toy_scan *toy = with_flats_times(0);
    struct random random = {5};
    for (size_t i = 0; i < COUNT_OF(toy->flats); i++) {
        toy->flats[i] += (double)random_below(&random, 5) - 2;
    }
    h5_close((_i ? toy_scan_write_nexus : toy_scan_write)(toy, "scan.h5"));
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), "flats hold no beam");
    assert_contains(intake_refuse("scan.h5", "darks_path=", FAULT_UNUSABLE_FILE),
                    "flats hold no beam");
    intake_accept("scan.h5", "flats_path=");

    h5_close(toy_scan_write(with_flats_times(0.5), "scan.h5"));
    intake_accept("scan.h5", NULL);
    assert_contains(intake_warnings(), "times as bright as the flats");
}
END_TEST

START_TEST(an_unlit_series_is_left_out_over_a_high_dark_level)
{
    struct toy_scan *toy = toy_scan();
    for (size_t frame = 0; frame < TOY_FRAMES; frame++) {
        for (size_t i = 0; i < TOY_PIXELS; i++) {
            frame_of(toy, frame)[i] += 500;
        }
    }
    hid_t file = toy_scan_write(toy, "scan.h5");
    for (size_t i = 0; i < COUNT_OF(toy->darks); i++) {
        toy->darks[i] += 1;
    }
    h5_put(file, "/exchange/data_white_post", TOY_REFERENCE_SHAPE, toy->darks);
    assert_right(file, NULL, "Whole series of flat frames (1)");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, stated_levels_stand_for_frames, 0, 2);
    tcase_add_loop_test(tests, frames_are_scaled_by_count_time, 0, 2);
    tcase_add_test(tests, darks_go_with_their_exposure);
    tcase_add_loop_test(tests, exchange_flats_have_their_own_exposure, 0, 2);
    tcase_add_loop_test(tests, flats_from_another_file_bring_their_exposure, 0, 2);
    tcase_add_test(tests, als_flats_have_their_own_exposure);
    tcase_add_loop_test(tests, views_are_scaled_by_the_monitor, 0, MONITORS);
    tcase_add_loop_test(tests, a_monitor_that_cannot_be_used_is_named, 0, 3);
    tcase_add_loop_test(tests, views_are_paired_with_their_flats_where_that_fits, 0, BEAMS);
    tcase_add_loop_test(tests, flats_without_the_beam_are_refused, 0, 2);
    tcase_add_test(tests, an_unlit_series_is_left_out_over_a_high_dark_level);
}
