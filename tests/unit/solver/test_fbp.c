/* Filtered back-projection, on Gaussian blobs whose line integrals are known exactly. */
#include "solver/base/memory.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

/* In the geometry's unit of length. */
static const struct {
    double height, x, y, width;
} blobs[] = {{1, 12, 5, 4}, {0.5, -7, -15, 5}, {0.7, 0, 0, 8}};

static float *scan_of(const struct geometry *geometry)
{
    float *data = lasting_floats(geometry->views * geometry->columns);
    for (size_t ray = 0; ray < geometry->views * geometry->columns; ray++) {
        double angle = geometry->angles[ray / geometry->columns];
        double u =
            ((double)(ray % geometry->columns) - geometry->center) * geometry->detector_pixel;
        for (size_t k = 0; k < COUNT_OF(blobs); k++) {
            double gap = (u - blobs[k].x * cos(angle) - blobs[k].y * sin(angle)) / blobs[k].width;
            data[ray] +=
                (float)(blobs[k].height * blobs[k].width * sqrt(2 * M_PI) * exp(-gap * gap / 2));
        }
    }
    return data;
}

static float *filtered_back(const struct geometry *geometry, const float *data, enum window window)
{
    struct settings settings = {.method = METHOD_FBP,
                                .window = window,
                                .lower = -INFINITY,
                                .upper = INFINITY,
                                .stop.cycles = 1};
    return rig_solve(geometry, &settings, data, NULL);
}

/* The largest error of a pixel, per unit of length, where the highest blob is 1. */
static double error_of(const struct geometry *geometry)
{
    size_t size = geometry->grid_size;
    const float *image = filtered_back(geometry, scan_of(geometry), WINDOW_RAMP);
    double pixel = geometry->grid_pixel, middle = ((double)size - 1) / 2;
    double *truth = lasting_doubles(size * size);
    for (size_t row = 0; row < size; row++) {
        for (size_t column = 0; column < size; column++) {
            double x = ((double)column - middle) * pixel, y = (middle - (double)row) * pixel;
            for (size_t k = 0; k < COUNT_OF(blobs); k++) {
                double gap = hypot(x - blobs[k].x, y - blobs[k].y) / blobs[k].width;
                truth[row * size + column] += pixel * blobs[k].height * exp(-gap * gap / 2);
            }
        }
    }
    return largest_gap(image, truth, size * size) / pixel;
}

START_TEST(the_result_is_per_grid_pixel_at_any_pixel_ratio)
{
    double ratio = (const double[]){1, 0.4, 0.75, 1.3, 1.5, 2, 2.5}[_i];
    struct geometry geometry = parallel_geometry((size_t)(65 / ratio) | 1, 161, 90, 0);
    geometry.center = _i % 2 ? 77.3 : 80;
    geometry.detector_pixel = 0.5;
    geometry.grid_pixel = 0.5 * ratio;
    /* A pixel of 1.25 units, as a mean, lowers the narrowest blob by 0.005. */
    ck_assert_double_le(error_of(&geometry), 0.01);
}

static double angle_at(int kind, size_t view, size_t views)
{
    double place = (double)view / (double)views;
    switch (kind) {
    case 0: /* falling, from anywhere */
        return 5 - M_PI * place;
    case 1: /* both ends of the half turn */
        return M_PI * (double)view / (double)(views - 1);
    case 2: /* a full turn */
        return 2 * M_PI * place;
    case 3: /* three quarters of one */
        return 1.5 * M_PI * place;
    case 4: /* unsorted, over many turns */
        return (double)view * M_PI * (sqrt(5) - 1) / 2;
    case 5: /* four times as dense on one side */
        return M_PI * place + 0.3 * sin(2 * M_PI * place);
    default: /* a third of the views repeat the first */
        return place < 2.0 / 3 ? 1.5 * M_PI * place : 0;
    }
}

START_TEST(any_set_of_angles_that_covers_the_half_turn_will_do)
{
    struct geometry geometry = parallel_geometry(64, 91, 180, 0);
    double *angles = lasting_doubles(geometry.views);
    for (size_t view = 0; view < geometry.views; view++) {
        angles[view] = angle_at(_i, view, geometry.views);
    }
    geometry.angles = angles;
    geometry.center = 43.6;
    ck_assert_double_le(error_of(&geometry), 0.015);
}

START_TEST(a_half_acquisition_doubles_the_field)
{
    struct geometry geometry = parallel_geometry(71, 50, 241, 0);
    double *angles = lasting_doubles(geometry.views);
    for (size_t view = 0; view < geometry.views; view++) {
        angles[view] = 2 * geometry.angles[view];
    }
    geometry.angles = angles;
    geometry.center = _i ? 8.3 : 41.5;
    ck_assert_double_le(error_of(&geometry), 0.015);
}

/* A disc of value 1 and radius 40, seen through 65 columns. With zeros beyond the detector its rim
 * would be several times too bright. */
START_TEST(an_object_wider_than_the_detector_has_no_bright_rim)
{
    struct geometry geometry = parallel_geometry(65, 65, 100, 0);
    float *data = lasting_floats(geometry.views * geometry.columns);
    for (size_t ray = 0; ray < geometry.views * geometry.columns; ray++) {
        data[ray] = (float)(2 * sqrt(1600 - pow((double)(ray % 65) - 32, 2)));
    }
    const float *row = filtered_back(&geometry, data, WINDOW_RAMP) + (size_t)32 * 65;
    ck_assert_double_eq_tol(row[32], 1, 0.1);
    ck_assert_double_le(largest_gap(row, lasting_widened(lasting_uniform(65, 1, 1, 0), 65), 65),
                        0.5);
}

/* Every view of J₀(2πfr)·πf is cos(2πfu), so the middle pixel reads the filter's gain at f. */
START_TEST(each_window_has_its_gain)
{
    struct geometry geometry = parallel_geometry(3, 1001, 4, 0);
    float *data = lasting_floats(geometry.views * geometry.columns);
    for (size_t k = 1; k < 5; k++) {
        double f = 0.1 * (double)k;
        for (size_t ray = 0; ray < geometry.views * geometry.columns; ray++) {
            data[ray] = (float)cos(2 * M_PI * f * ((double)(ray % 1001) - 500));
        }
        const double gains[] = {1, sin(M_PI * f) / (M_PI * f), cos(M_PI * f),
                                0.54 + 0.46 * cos(2 * M_PI * f), pow(cos(M_PI * f), 2)};
        ck_assert_double_eq_tol(filtered_back(&geometry, data, (enum window)_i)[4] / (M_PI * f),
                                gains[_i], 0.005);
    }
}

/* Its residual can be hundreds of times the data: a row of air, seen from a few sides. */
START_TEST(a_poor_fit_is_not_divergence)
{
    struct geometry geometry = parallel_geometry(512, 512, 2, 0);
    struct settings settings = rig_settings(512);
    settings.method = _i ? METHOD_RIPG1 : METHOD_FBP;
    settings.start = _i ? START_FBP : START_ZERO;
    settings.step_initial = 1e-5;
    settings.stop.cycles = 1;
    struct outcome outcome;
    rig_solve(&geometry, &settings, lasting_uniform(1024, -1, 1, 1), &outcome);
    ck_assert_double_gt(outcome.measures.relative_residual, 100);
}

START_TEST(as_a_start_it_is_projected_on_the_box)
{
    struct geometry geometry = parallel_geometry(33, 47, 12, 0);
    const float *data = scan_of(&geometry), *plain = filtered_back(&geometry, data, WINDOW_HANN);
    struct settings settings = rig_settings(47);
    settings.start = START_FBP;
    settings.window = WINDOW_HANN;
    settings.upper = 0.5;
    struct rig rig = rig_create(&geometry, &settings, kernels_best(), 1);
    rig_start(&rig, &settings, data, NULL);
    const float *start = rig_image(&rig);
    for (size_t i = 0; i < geometry.grid_size * geometry.grid_size; i++) {
        ck_assert_float_eq(start[i], fminf(plain[i], 0.5F));
    }
    rig_destroy(&rig);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_result_is_per_grid_pixel_at_any_pixel_ratio, 0, 7);
    tcase_add_loop_test(tests, any_set_of_angles_that_covers_the_half_turn_will_do, 0, 7);
    tcase_add_loop_test(tests, a_half_acquisition_doubles_the_field, 0, 2);
    tcase_add_test(tests, an_object_wider_than_the_detector_has_no_bright_rim);
    tcase_add_loop_test(tests, each_window_has_its_gain, 0, 5);
    tcase_add_loop_test(tests, a_poor_fit_is_not_divergence, 0, 2);
    tcase_add_test(tests, as_a_start_it_is_projected_on_the_box);
}
