/* From a scanner's files to the volume: the data have the last word on what the files presume. */
#include <math.h>

#include "solver/base/memory.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/lab_files.h"
#include "tests/support/sphere_scan.h"

enum { VIEWS = 72, ROWS = 32 };

/* As counts; or, with a `background`, as a dark field. */
static struct lab_frames frames_of(const struct sphere_scan *scan, bool turned, double background)
{
    static double values[VIEWS * ROWS * SPHERE_COLUMNS];
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        size_t row = i / SPHERE_COLUMNS / VIEWS, view = i / SPHERE_COLUMNS % VIEWS,
               column = i % SPHERE_COLUMNS;
        size_t pixel = turned ? column * ROWS + row : row * SPHERE_COLUMNS + column;
        values[view * ROWS * SPHERE_COLUMNS + pixel] =
            background > 0 ? 1e3 * scan->sinogram[i] + background
                           : roundf(LAB_WHITE * expf(-scan->sinogram[i]));
    }
    return (struct lab_frames){values, VIEWS, turned ? SPHERE_COLUMNS : ROWS,
                               turned ? ROWS : SPHERE_COLUMNS};
}

static struct fixture_job *run_fbp(const struct scan *scan, const char *geometry)
{
    return fixture_run(
        scan,
        fixture_json("{'geometry': {'grid_size': 40%s}, 'solver': {'preset': 'fbp'}}", geometry));
}

static double resolved(const struct fixture_job *job, const char *pointer)
{
    return json_number_value(pointer_get(job->resolved, pointer));
}

/* Nikon's stage is presumed to turn backward. In the second scan every sign is the other one. */
START_TEST(wrong_signs_are_overruled)
{
    struct sphere_path path = {
        BEAM_CONE, VIEWS, ROWS, .step = 5, .roll = 1.5, .offsets = {1.5, 5}, .backward = _i == 0};
    struct sphere_scan scan = sphere_scan_create(&path);
    struct lab_frames frames = frames_of(&scan, false, 0);
    lab_write_series("scan/Rock 7_%04d.tif", 1, frames, (struct lab_tiff){0});
    lab_write_nikon("scan/a.xtekct", frames, 5,
                    _i == 0 ? "ObjectOffsetX=1.5\nObjectRoll=1.5\nDetectorOffsetY=10"
                            : "ObjectOffsetX=-1.5\nObjectRoll=-1.5\nDetectorOffsetY=-10");
    intake_accept("scan", NULL);
    struct fixture_job *job = run_fbp(intake_scan(), ", 'grid_slices': 16");
    ck_assert_double_eq(resolved(job, "/geometry/direction"), _i == 0 ? -1 : 1);
    ck_assert_double_eq(resolved(job, "/geometry/center_row"), 20.5);
    ck_assert_double_eq_tol(resolved(job, "/geometry/center"), 25, 0.15);
    ck_assert_double_eq_tol(resolved(job, "/geometry/detector_roll"), 1.5, 0.3);
    ck_assert_double_eq(resolved(job, "/geometry/grid_pixel"), 1);
    struct fixture_job *told = run_fbp(
        scan.scan,
        _i == 0 ? ", 'grid_slices': 16, 'direction': -1, 'center': 25, 'center_row': 20.5, "
                  "'detector_roll': 1.5"
                : ", 'grid_slices': 16, 'center': 25, 'center_row': 20.5, 'detector_roll': 1.5");
    ck_assert_double_lt(sphere_error(job), 1.05 * sphere_error(told));

    struct fixture_job *again = fixture_run(intake_scan(), job->resolved);
    ck_assert_mem_eq(again->image, job->image, job->slices * job->size * job->size * sizeof(float));
    ck_assert_double_eq(resolved(run_fbp(intake_scan(), ", 'direction': 1, 'center_row': 12"),
                                 "/geometry/center_row"),
                        12);
}
END_TEST

static const struct {
    double roll;
    bool turned;
    const char *label;
} series[] = {{0, false, ""},
              {0, true, ""},
              {8, false, "Tilt axis angle = -8.0, binning = 1"},
              {8, true, "Tilt axis angle = 82"},
              {0, false, "Tilt axis angle = 85"}};

START_TEST(the_tilt_axis_is_where_the_frames_show_it)
{
    struct sphere_path path = {BEAM_PARALLEL,           VIEWS,        ROWS, -71, 2,
                               .roll = series[_i].roll, .jitter = 0.5};
    struct sphere_scan scan = sphere_scan_create(&path);
    lab_write_mrc("a.mrc", frames_of(&scan, series[_i].turned, 300),
                  (struct lab_mrc){.mode = 2, .label = series[_i].label});
    intake_accept("a.mrc", NULL);
    intake_assert_shape(VIEWS, ROWS, SPHERE_COLUMNS);
    double roll = intake_number("detector_roll");
    ck_assert_double_eq_tol(isnan(roll) ? 0 : roll, series[_i].roll, 1e-9);
    ck_assert_double_eq_tol(intake_row(0)[0], 1e3 * scan.sinogram[0], 1);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, wrong_signs_are_overruled, 0, 2);
    tcase_add_loop_test(tests, the_tilt_axis_is_where_the_frames_show_it, 0, COUNT_OF(series));
}
