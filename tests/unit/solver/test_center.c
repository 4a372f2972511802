#include "solver/align/center.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "tests/support/disc_scan.h"
#include "tests/support/harness.h"

enum { COLUMNS = 255, TRIALS = 6 };
static const double middle = (COLUMNS - 1) / 2.0;

static struct center_estimate find(struct sinogram sinogram, double focal_length)
{
    struct center_estimate estimate;
    struct fault fault;
    ASSERT_OK(center_find(&sinogram, focal_length, &estimate, &fault), fault);
    disc_scan_free(&sinogram);
    return estimate;
}

static const struct {
    const char *name;
    size_t views;
    double coverage;
    double least_offset, most_offset; /* of the axis, in widths of the detector */
    double radius;                    /* in the same; 0: as large as stays in view */
    double stripes, focal_length;
} cases[] = {
    {"half turn", 180, 180, 0, 0.25, 0, 0, 0},
    {"half turn with its end", 181, 181, 0, 0.25, 0, 0, 0},
    {"falling angles", 180, -180, 0, 0.25, 0, 0, 0},
    {"few views", 30, 180, 0, 0.25, 0, 0, 0},
    {"full turn", 180, 360, 0, 0.25, 0, 0, 0},
    {"full turn without opposites", 91, 360, 0, 0.25, 0, 0, 0},
    {"two turns", 240, 720, 0, 0.25, 0, 0, 0},
    {"stripes", 180, 180, 0, 0.25, 0, 0.02, 0},
    {"wider than the detector", 360, 180, 0, 0.1, 0.8, 0, 0},
    {"half acquisition", 360, 360, 0.38, 0.46, 0.85, 0.01, 0},
    {"fan", 180, 360, 0, 0.25, 0, 0, 300},
    {"fan, short scan", 230, 230, 0, 0.2, 0, 0, 300},
    {"fan, offset detector", 360, 360, 0.38, 0.44, 0.7, 0, 500},
};

START_TEST(the_axis_is_found)
{
    struct random random = {(uint64_t)_i};
    for (int trial = 0; trial < TRIALS; trial++) {
        double spread = cases[_i].most_offset - cases[_i].least_offset;
        double offset =
            COLUMNS * (cases[_i].most_offset - spread * (trial ? random_uniform(&random) : 0));
        struct disc_scan scan = {.views = cases[_i].views,
                                 .columns = COLUMNS,
                                 .first = 720 * random_uniform(&random) - 360,
                                 .coverage = cases[_i].coverage,
                                 .center = middle + (trial % 2 ? offset : -offset),
                                 .radius = cases[_i].radius > 0 ? COLUMNS * cases[_i].radius
                                                                : 0.9 * (middle - offset),
                                 .focal_length = cases[_i].focal_length};
        struct sinogram sinogram = disc_scan_make(scan, &random);
        disc_scan_spoil(&sinogram, 0.02, cases[_i].stripes, &random);
        struct center_estimate estimate = find(sinogram, scan.focal_length);
        ck_assert_msg(fabs(estimate.center - scan.center) < 0.15 && !estimate.doubtful,
                      "%s: %.3f for %.3f %s", cases[_i].name, estimate.center, scan.center,
                      estimate.reason);
    }
}
END_TEST

START_TEST(stray_values_do_not_hide_the_axis)
{
    struct random random = {(uint64_t)_i};
    double center = middle + 100 * (random_uniform(&random) - 0.5);
    struct sinogram sinogram =
        disc_scan_make((struct disc_scan){180, COLUMNS, 0, 180, center, 70, 0}, &random);
    disc_scan_spoil(&sinogram, 0.02, 0, &random);
    for (size_t i = 0; i < sinogram.views * COLUMNS; i++) {
        sinogram.values[i] += random_uniform(&random) < 0.02 ? 6 : 0;
    }
    struct center_estimate estimate = find(sinogram, 0);
    ck_assert_double_eq_tol(estimate.center, center, 0.15);
    ck_assert(!estimate.doubtful);
}
END_TEST

/* The object leaves the view, so the centres of mass cannot help. One seam of so few columns is
 * aliased, and fixes the axis to a quarter of a pixel. */
START_TEST(a_narrow_overlap_is_enough)
{
    struct random random = {(uint64_t)_i};
    double center = (_i % 2 ? 15.5 : 46.5) + random_uniform(&random);
    struct sinogram sinogram =
        disc_scan_make((struct disc_scan){90, 64, 50.0 * _i, 180, center, 20, 0}, &random);
    disc_scan_spoil(&sinogram, 0.02, 0, &random);
    ck_assert_double_eq_tol(find(sinogram, 0).center, center, 0.25);
}
END_TEST

START_TEST(limited_angles_rest_on_the_centers_of_mass)
{
    struct random random = {1};
    struct sinogram sinogram =
        disc_scan_make((struct disc_scan){120, COLUMNS, 10, 120, 140.3, 90, 0}, &random);
    disc_scan_spoil(&sinogram, 0.01, 0, &random);
    struct center_estimate estimate = find(sinogram, 0);
    ck_assert_double_eq_tol(estimate.center, 140.3, 0.15);
    assert_contains(estimate.reason, "centres of mass");
}
END_TEST

START_TEST(nothing_to_see_is_doubtful)
{
    struct random random = {(uint64_t)_i};
    struct sinogram sinogram =
        disc_scan_make((struct disc_scan){180, COLUMNS, 0, _i % 2 ? 360 : 180, 0, 1, 0}, &random);
    double stripes = _i >= 4 ? 0.02 : 0;
    memset(sinogram.values, 0, sizeof(float) * 180 * COLUMNS);
    disc_scan_spoil(&sinogram, _i >= 2 ? 0.02 : 0, stripes, &random);
    struct center_estimate estimate = find(sinogram, 0);
    ck_assert(estimate.doubtful);
    ck_assert(estimate.center == middle || stripes > 0); /* a stripe may pass for an axis */
}
END_TEST

START_TEST(any_small_shape_gives_a_column)
{
    struct random random = {1};
    for (size_t views = 1; views < 12; views++) {
        for (size_t columns = 1; columns < 40; columns += 1 + columns / 8) {
            double coverage = 90.0 * (double)random_below(&random, 5);
            double focal_length = 30.0 * (double)random_below(&random, 2);
            struct disc_scan scan = {views, columns,     0, coverage, (double)columns / 2,
                                     8,     focal_length};
            double center = find(disc_scan_make(scan, &random), focal_length).center;
            ck_assert(center >= 0 && center <= (double)columns - 1);
        }
    }
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_axis_is_found, 0, COUNT_OF(cases));
    tcase_add_loop_test(tests, stray_values_do_not_hide_the_axis, 0, TRIALS);
    tcase_add_loop_test(tests, a_narrow_overlap_is_enough, 0, TRIALS);
    tcase_add_test(tests, limited_angles_rest_on_the_centers_of_mass);
    tcase_add_loop_test(tests, nothing_to_see_is_doubtful, 0, 6);
    tcase_add_test(tests, any_small_shape_gives_a_column);
}
