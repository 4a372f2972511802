/* A user's own system matrix. */
#include <math.h>

#include "solver/base/memory.h"
#include "tests/support/h5_file.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"

struct stored {
    double pointers[5], indices[5], values[5];
};

/* Unsorted, with a repeated index and an empty row. */
static const struct stored good = {{0, 3, 3, 4, 5}, {2, 1, 2, 0, 3}, {1, 2, 4, 8, 16}};

static void write_matrix(const struct stored *matrix, size_t rays, double grid_size)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/sinogram", SHAPE(rays / 2, 2), (double[6]){0});
    h5_put(file, "/matrix/indptr", SHAPE(5), matrix->pointers);
    h5_put(file, "/matrix/indices", SHAPE(5), matrix->indices);
    h5_put(file, "/matrix/data", SHAPE(5), matrix->values);
    if (grid_size > 0) {
        h5_put_number(file, "/geometry/grid_size", grid_size);
    }
    h5_close(file);
}

static void assert_tidy(void)
{
    const struct sparse_matrix *matrix = scan_matrix(intake_scan());
    ck_assert_str_eq(intake_text("beam"), "matrix");
    ck_assert_double_eq(intake_number("grid_size"), 2);
    ck_assert_uint_eq(matrix->pixels, 4);
    ck_assert_uint_eq(matrix->rows, 4);
    static const uint64_t starts[] = {0, 2, 2, 3, 4};
    static const uint32_t indices[] = {1, 2, 0, 3};
    static const float values[] = {2, 5, 8, 16};
    ck_assert_mem_eq(matrix->starts, starts, sizeof starts);
    ck_assert_mem_eq(matrix->indices, indices, sizeof indices);
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        ck_assert_float_eq(matrix->values[i], values[i]);
    }
}

START_TEST(rows_are_sorted_and_summed)
{
    write_matrix(&good, 4, 0);
    intake_accept("scan.h5", NULL);
    assert_tidy();
    assert_contains(intake_warnings(), "grid_size");
}
END_TEST

START_TEST(matlab_columns_become_rows_of_pixels)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/A/jc", SHAPE(5), (double[]){0, 1, 2, 3, 4});
    h5_put(file, "/A/ir", SHAPE(4), (double[]){2, 0, 0, 3});
    h5_put(file, "/A/data", SHAPE(4), (double[]){8, 5, 2, 16});
    h5_mark_numbers(file, "/A", "MATLAB_sparse", SHAPE(0), (double[]){4});
    h5_put(file, "/b", SHAPE(1, 4), (double[]){1, 2, 3, 4});
    h5_put(file, "/theta", SHAPE(2, 1), (double[]){0, 90});
    h5_put(file, "/x", SHAPE(1, 4), (double[]){11, 21, 12, 22});
    h5_close(file);
    intake_accept("scan.h5", NULL);
    intake_assert_shape(2, 1, 2);
    ck_assert_double_eq(intake_distance((double[]){1, 2, 3, 4}), 0);
    assert_tidy();
    float truth[4];
    struct fault fault;
    ASSERT_OK(scan_read_truth(intake_scan(), 0, truth, &fault), fault);
    ck_assert_float_eq(truth[1], 12);
}
END_TEST

static void assert_refused(const struct stored *matrix, size_t rays, const char *detail)
{
    write_matrix(matrix, rays, 2);
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), detail);
}

START_TEST(a_bad_matrix_is_refused_with_the_position)
{
    assert_refused(&good, 6, "4 rows, but the sinogram has 6 values");
    struct stored bad = good;
    bad.indices[3] = 4;
    assert_refused(&bad, 4, "/matrix/indices[3], in row 2 of the matrix, is 4");
    bad.indices[3] = -1;
    assert_refused(&bad, 4, "/matrix/indices[3], in row 2 of the matrix, is -1");
    bad = good;
    bad.values[4] = NAN;
    assert_refused(&bad, 4, "/matrix/data[4], in row 3 of the matrix, is NaN");
    bad = good;
    bad.pointers[2] = 2;
    assert_refused(&bad, 4, "/matrix/indptr[2] is 2");
    bad = good;
    bad.pointers[4] = 4;
    assert_refused(&bad, 4, "/matrix/indptr[4] is 4");
}
END_TEST

START_TEST(one_stray_index_does_not_enlarge_the_grid)
{
    struct stored bad = good;
    bad.indices[3] = _i ? 1000000 : 4;
    write_matrix(&bad, 4, 0);
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE),
                    "/matrix/indices[3], in row 2 of the matrix");
}
END_TEST

START_TEST(one_long_vector_is_split_into_its_views)
{
    enum { VIEWS = 12, RAYS = 48, COUNT = VIEWS * RAYS };
    double data[COUNT], counting[COUNT + 1] = {0};
    for (size_t i = 0; i < COUNT; i++) {
        size_t view = i / RAYS;
        data[i] = fmax(0, 15 - fabs((double)(i % RAYS) - 18 - (double)view));
        counting[i + 1] = (double)i + 1;
    }
    hid_t file = h5_create("scan.h5");
    h5_put(file, _i ? "/A/jc" : "/matrix/indptr", SHAPE(COUNT + 1), counting);
    h5_put(file, _i ? "/A/ir" : "/matrix/indices", SHAPE(COUNT), counting);
    h5_put(file, _i ? "/A/data" : "/matrix/data", SHAPE(COUNT), counting + 1);
    if (_i) {
        h5_mark_numbers(file, "/A", "MATLAB_sparse", SHAPE(0), (double[]){COUNT});
        h5_put(file, "/b", SHAPE(1, COUNT), data);
    } else {
        h5_put(file, "/sinogram", SHAPE(COUNT), data);
    }
    h5_close(file);
    intake_accept("scan.h5", NULL);
    intake_assert_shape(VIEWS, 1, RAYS);
    ck_assert_double_eq(intake_distance(data), 0);
    assert_contains(intake_warnings(), "12 views of 48");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, rows_are_sorted_and_summed);
    tcase_add_test(tests, matlab_columns_become_rows_of_pixels);
    tcase_add_test(tests, a_bad_matrix_is_refused_with_the_position);
    tcase_add_loop_test(tests, one_stray_index_does_not_enlarge_the_grid, 0, 2);
    tcase_add_loop_test(tests, one_long_vector_is_split_into_its_views, 0, 2);
}
