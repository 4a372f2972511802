/* The band solvers against dense elimination. */
#include <math.h>

#include "solver/prox/band.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

static const size_t counts[] = {1, 2, 3, 4, 5, 16, 37}, widths[] = {1, 0, 2, 7, 40};

START_TEST(band_matrices_are_multiplied_and_solved)
{
    size_t count = counts[_i % 7], width = widths[_i / 7], pitch = width + 1;
    const float *random = lasting_uniform(count * pitch, -1, 1, (uint64_t)_i);
    struct band band = {count, width, lasting_doubles(count * pitch)};
    double *dense = lasting_doubles(count * count), *diagonal = lasting_doubles(count);
    float *above = lasting_floats(count);
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k <= width && i + k < count; k++) {
            double value = random[i * pitch + k] + (k == 0 ? 2 * (double)width + 1.1 : 0);
            band.values[i * pitch + k] = value;
            dense[i * count + i + k] = dense[(i + k) * count + i] = value;
        }
        diagonal[i] = band.values[i * pitch];
        above[i] = width > 0 ? (float)band.values[i * pitch + 1] : 0;
    }
    const float *right = lasting_uniform(count, -1, 1, 99);
    double *expected = lasting_widened(right, count), *product = lasting_doubles(count);
    double *x = lasting_widened(right, count), *y = lasting_widened(right, count);
    dense_solve(count, dense, expected);
    band_multiply(&band, expected, product);
    ck_assert_double_le(largest_gap(right, product, count), 1e-13);
    band_factor(&band);
    band_solve(&band, x);
    tridiagonal_solve(count, diagonal, above, y);
    for (size_t i = 0; i < count; i++) {
        ck_assert_double_eq_tol(x[i], expected[i], 1e-13);
        ck_assert(width > 1 || fabs(y[i] - expected[i]) < 1e-13);
    }
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, band_matrices_are_multiplied_and_solved, 0, 35);
}
