/* `auto` on a measured scan. */
#include <stdlib.h>
#include <sys/stat.h>

#include "solver/base/memory.h"
#include "storage/ingest/ingest.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/requests.h"
#include "tests/support/rig.h"

enum { VIEWS = 181, SIZE = 640 };

static struct scan *open_tooth(void)
{
    struct fault fault;
    ck_assert_int_eq(mkdir("tooth", 0700), 0);
    struct ingest_options ingest = {.input = public_data("aps_tooth.h5"), .output = "tooth"};
    ASSERT_OK(fixture_keep(ingest_run(&ingest, &fault)), fault);
    struct scan *scan = scan_open("tooth", &fault);
    ASSERT_OK(scan, fault);
    return scan;
}

static const float *solve(const struct scan *scan, const char *preset, int view_step)
{
    return fixture_run(scan, fixture_json("{'geometry': {'center': 295.9}, 'rows': {'start': 1}, "
                                          "'views': {'step': %d}, 'solver': {'preset': '%s'}}",
                                          view_step, preset))
        ->image;
}

/* ‖Ax − b‖² over the views that are not multiples of four. */
static double misfit_left_out(const struct scan *scan, const float *image)
{
    struct fault fault;
    static float data[VIEWS * SIZE];
    ASSERT_OK(scan_read_row(scan, 1, data, &fault), fault);
    struct spec *spec =
        spec_from_json(fixture_json("{'geometry': {'center': 295.9}}"), scan, NULL, &fault);
    ASSERT_OK(spec, fault);
    struct geometry geometry = {.views = VIEWS,
                                .columns = SIZE,
                                .rows = 1,
                                .angles = spec->angles,
                                .center = 295.9,
                                .detector_pixel = 1,
                                .grid_size = SIZE,
                                .grid_slices = 1,
                                .grid_pixel = 1};
    struct settings settings = rig_settings(SIZE);
    settings.start = START_GIVEN;
    struct rig rig = rig_create(&geometry, &settings, kernels_best(), 1);
    rig_start(&rig, &settings, data, image);
    double sum = 0;
    for (size_t view = 0; view < VIEWS; view++) {
        const float *residual = solver_view_residual(rig.solver, view);
        sum += view % 4 ? floats_dot(residual, residual, SIZE) : 0;
    }
    rig_destroy(&rig);
    spec_destroy(spec);
    return sum;
}

START_TEST(a_quarter_of_the_views_predict_the_rest_better_than_fbp)
{
    struct scan *scan = open_tooth();
    double chosen = misfit_left_out(scan, solve(scan, "auto", 4));
    ck_assert_double_lt(chosen, misfit_left_out(scan, solve(scan, "fbp", 4)) / 4);
    scan_close(scan);
}
END_TEST

static double least_in_row(const float *image, size_t row, size_t first, size_t end)
{
    double least = INFINITY;
    for (size_t column = first; column < end; column++) {
        least = fmin(least, image[row * SIZE + column]);
    }
    return least;
}

START_TEST(the_tissues_and_the_finest_crack_stay)
{
    struct scan *scan = open_tooth();
    const float *image = solve(scan, "auto", 1);
    ck_assert_double_eq_tol(image[300 * SIZE + 245], 0.0077, 0.0004); /* enamel */
    ck_assert_double_eq_tol(image[300 * SIZE + 390], 0.0047, 0.0004); /* dentine */
    ck_assert_double_lt(least_in_row(image, 393, 278, 298), 0.85 * 0.0077);
    scan_close(scan);
}
END_TEST

void test_suite(TCase *tests)
{
    require_public_data();
    tcase_add_test(tests, a_quarter_of_the_views_predict_the_rest_better_than_fbp);
    tcase_add_test(tests, the_tissues_and_the_finest_crack_stay);
}
