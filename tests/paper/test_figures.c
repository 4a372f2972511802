/* A part of the paper's figures, from job requests. `tests/paper/reproduce.py` does all of them. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"

static const double tolerance = 0.01;

static struct phantom paper_phantom(size_t size, size_t columns, size_t views, double noise,
                                    double spacing)
{
    struct fault fault;
    struct phantom *phantom = lasting_array(1, sizeof *phantom);
    struct phantom_request request = {.data = PHANTOM_PAPER,
                                      .size = size,
                                      .columns = columns,
                                      .views = views,
                                      .rows = 1,
                                      .noise = noise,
                                      .detector_pixel = spacing};
    ASSERT_OK(phantom_create(phantom, &request, &fault), fault);
    return *phantom;
}

static struct fixture_job *run(const struct phantom *phantom, json_t *solver)
{
    const struct geometry *geometry = &phantom->geometry;
    json_t *request = fixture_json(
        "{'geometry': {'model': 'line', 'center': %g, 'detector_pixel': %.17g, 'grid_pixel': 1,"
        "'grid_size': %zu}, 'solver': {'method': 'ripg1', 'order': 'cyclic'}}",
        geometry->center, geometry->detector_pixel, geometry->grid_size);
    json_object_update(json_object_get(request, "solver"), solver);
    return fixture_run(fixture_scan(phantom, 1, ""), request);
}

/* The numbers on the line of a table that begins with this step and relaxation. */
static void published(const char *path, double step, double relaxation, double values[12])
{
    FILE *file = fopen(path, "re");
    char line[256];
    ck_assert_ptr_nonnull(file);
    do {
        ck_assert_ptr_nonnull(fgets(line, sizeof line, file));
        char *next = line;
        for (size_t k = 0; k < 12; k++) {
            values[k] = strtod(next, &next);
        }
    } while (values[0] != step || values[1] != relaxation);
    fclose(file);
}

static double error_between(const struct phantom *phantom, const float *image, double inner,
                            double outer)
{
    double squares = 0, count = 0;
    for (size_t row = 0; row < 32; row++) {
        for (size_t column = 0; column < 32; column++) {
            double radius = hypot((double)row - 15.5, (double)column - 15.5);
            bool counts = radius > inner && radius < outer;
            squares +=
                counts * pow(image[row * 32 + column] - phantom->truth[row * 32 + column], 2);
            count += counts;
        }
    }
    return sqrt(squares / count);
}

START_TEST(figure_2_damping_cleans_the_corners_and_leaves_the_middle)
{
    struct phantom phantom = paper_phantom(32, 32, 36, 0.08, M_SQRT2 * 32 / 31);
    struct dense a = dense_of(&phantom.geometry);
    double largest = 0;
    for (size_t ray = 0; ray < a.rows; ray++) {
        largest = fmax(largest, dense_dot(&a, ray, a.entries + ray * a.pixels));
    }
    json_t *plain = fixture_json("{'preset': 'art', 'stop': {'cycles': 8}}");
    json_t *damping = fixture_json(
        "{'preset': 'damped-art', 'step': {'initial': %g}, 'stop': {'cycles': 8}}", 10 / largest);
    const float *art = run(&phantom, plain)->image, *damped = run(&phantom, damping)->image;
    ck_assert_double_le(error_between(&phantom, damped, 19, 99),
                        error_between(&phantom, art, 19, 99) * 2 / 3);
    ck_assert_double_eq_tol(
        error_between(&phantom, damped, 0, 12) / error_between(&phantom, art, 0, 12), 1, 0.1);
}

/* The noise level is fitted: see docs/paper.md. */
START_TEST(figure_3_damped_art_with_relaxation)
{
    double step = _i ? 1 : 0.001, relaxation = _i ? 0.5 : 1.9, values[12];
    published(PROJECT_ROOT "/tests/paper/figure3.txt", step, relaxation, values);
    struct phantom phantom = paper_phantom(256, 362, 120, 0.045, 1);
    json_t *solver = fixture_json("{'preset': 'damped-art', 'step': {'initial': %g},"
                                  "'relaxation': %g, 'bounds': {'min': 0}, 'stop': {'cycles': 5}}",
                                  step, relaxation);
    const json_t *history = run(&phantom, solver)->history;
    for (size_t k = 0; k < 5; k++) {
        ck_assert_double_eq_tol(
            json_real_value(json_object_get(json_array_get(history, k), "relative_error")),
            values[2 + k], tolerance);
    }
}

START_TEST(figure_5_block_art_with_total_variation)
{
    double step = (const double[]){0.031623, 0.001, 1}[_i], values[12];
    double relaxation = (const double[]){1.9, 0.5, 1}[_i];
    published(PROJECT_ROOT "/tests/paper/figure5.txt", step, relaxation, values);
    struct phantom phantom = paper_phantom(512, 724, 60, 0.01, 1);
    json_t *solver =
        fixture_json("{'step': {'initial': %g, 'decay': 1}, 'relaxation': %g, 'bounds': {'min': 0},"
                     "'regularizer': {'weight': 18, 'smoothing': 1e-4}, 'stop': {'cycles': 20}}",
                     step, relaxation);
    ck_assert_double_eq_tol(fixture_last(run(&phantom, solver), "relative_error"), values[2],
                            tolerance);
}

void test_suite(TCase *tests)
{
    tcase_add_test(tests, figure_2_damping_cleans_the_corners_and_leaves_the_middle);
    tcase_add_loop_test(tests, figure_3_damped_art_with_relaxation, 0, 2);
    tcase_add_loop_test(tests, figure_5_block_art_with_total_variation, 0, 3);
}
