/* Scans that are cut short, still being written, or hold arrays that cannot be opened. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "storage/base/buffer.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

enum { KEPT = 17 };

static const char *refusal(const char *options)
{
    return intake_refuse("scan.h5", options, FAULT_UNUSABLE_FILE);
}

static void assert_first_views(void)
{
    assert_contains(refusal(NULL), "views=0:17");
    intake_accept("scan.h5", "views=0:17");
    intake_assert_shape(KEPT, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy_scan()->integrals), TOY_EXACT);
    ck_assert_double_eq(intake_angle(KEPT - 1), toy_scan()->degrees[KEPT - 1]);
}

/* Keeps the first `count` entries of an array. */
static void shorten(hid_t file, const char *path, size_t count, bool frames)
{
    static double values[TOY_FRAMES * TOY_PIXELS];
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    ck_assert_int_ge(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values), 0);
    H5Dclose(dataset);
    h5_remove(file, path);
    h5_put(file, path, frames ? SHAPE(count, TOY_ROWS, TOY_COLUMNS) : SHAPE(count), values);
}

static const struct {
    const char *path;
    bool nexus, frames;
} short_arrays[] = {{"/exchange/data", false, true},
                    {"/exchange/theta", false, false},
                    {TOY_DETECTOR "/data", true, true},
                    {TOY_DETECTOR "/image_key", true, false}};

START_TEST(a_scan_cut_short_gives_the_views_that_exist)
{
    bool nexus = short_arrays[_i].nexus;
    hid_t file = (nexus ? toy_scan_write_nexus : toy_scan_write)(toy_scan(), "scan.h5");
    shorten(file, short_arrays[_i].path, KEPT + (nexus ? TOY_FIRST_VIEW : 0),
            short_arrays[_i].frames);
    h5_close(file);
    assert_first_views();
    assert_contains(intake_refuse("scan.h5", "views=0:18", FAULT_INVALID), "within 0:17");
}
END_TEST

START_TEST(angles_end_where_they_were_not_written)
{
    hid_t file = toy_scan_write(toy_scan(), "scan.h5");
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(creation, 1, SHAPE(KEPT).sizes);
    h5_remove(file, "/exchange/theta");
    h5_put_as(file, "/exchange/theta", SHAPE(TOY_VIEWS), NULL, H5T_NATIVE_DOUBLE, creation);
    hid_t dataset = H5Dopen2(file, "/exchange/theta", H5P_DEFAULT);
    H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, (hsize_t[]){0}, sizeof(double) * KEPT,
                   toy_scan()->degrees);
    H5Dclose(dataset);
    H5Pclose(creation);
    h5_close(file);
    assert_first_views();
}
END_TEST

static struct buffer load(const char *name)
{
    struct buffer bytes = {0};
    struct fault fault;
    ASSERT_OK(buffer_add_file(&bytes, name, SIZE_MAX, &fault), fault);
    return bytes;
}

static void store(struct buffer bytes, const char *name)
{
    FILE *file = fopen(name, "wb");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(bytes.bytes, 1, bytes.length, file), bytes.length);
    ck_assert_int_eq(fclose(file), 0);
    buffer_release(&bytes);
}

enum { SHARED_WRITER, NEWEST_FORMAT, EARLY_FORMAT, WRITERS };

START_TEST(an_open_file_is_not_taken_as_whole)
{
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_libver_bounds(access, _i == EARLY_FORMAT ? H5F_LIBVER_EARLIEST : H5F_LIBVER_LATEST,
                         H5F_LIBVER_LATEST);
    hid_t file = H5Fcreate("scan.h5", H5F_ACC_TRUNC, H5P_DEFAULT, access);
    H5Pclose(access);
    h5_put(file, "/exchange/data", SHAPE(KEPT, TOY_ROWS, TOY_COLUMNS), toy_scan()->integrals);
    ck_assert_int_ge(
        _i == SHARED_WRITER ? H5Fstart_swmr_write(file) : H5Fflush(file, H5F_SCOPE_GLOBAL), 0);
    assert_contains(refusal(NULL), "still open");
    if (_i != NEWEST_FORMAT) {
        intake_accept("scan.h5", "views=0:17");
        assert_contains(intake_warnings(), "still open");
        ck_assert_double_nan(intake_number("coverage_degrees"));
    }
    store(load("scan.h5"), "copy.h5");
    if (_i == EARLY_FORMAT) {
        intake_accept("copy.h5", NULL);
        assert_contains(intake_warnings(), "still open");
        ck_assert_double_nan(intake_number("coverage_degrees"));
    } else {
        assert_contains(intake_refuse("copy.h5", NULL, FAULT_UNUSABLE_FILE), "still open");
    }
    h5_close(file);
    intake_accept("scan.h5", NULL);
    ck_assert_ptr_null(strstr(intake_warnings(), "still open"));
}
END_TEST

/* Gives an array's layout message a version from the future, as HDF5 2 does. */
static void make_unreadable(hid_t file, const char *path)
{
    enum { VERSION = 3, CONTIGUOUS = 1, FUTURE = 5 };
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    uint64_t address = H5Dget_offset(dataset);
    H5Dclose(dataset);
    h5_close(file);
    char message[2 + sizeof address] = {VERSION, CONTIGUOUS};
    memcpy(message + 2, &address, sizeof address);
    struct buffer bytes = load("scan.h5");
    char *found = memmem(bytes.bytes, bytes.length, message, sizeof message);
    ck_assert_ptr_nonnull(found);
    *found = FUTURE;
    store(bytes, "scan.h5");
}

static const char *const needed[] = {"/exchange/data",
                                     "/exchange/theta",
                                     "/exchange/data_white",
                                     "/exchange/data_dark",
                                     TOY_DETECTOR "/data",
                                     TOY_DETECTOR "/image_key",
                                     "/entry/sample/rotation_angle"};

START_TEST(an_array_that_cannot_be_opened_is_not_absent)
{
    bool nexus = strstr(needed[_i], "/entry");
    make_unreadable((nexus ? toy_scan_write_nexus : toy_scan_write)(toy_scan(), "scan.h5"),
                    needed[_i]);
    assert_contains(refusal(NULL), needed[_i]);
    assert_contains(refusal(NULL), "libver='latest'");
}
END_TEST

START_TEST(an_unreadable_side_list_is_named)
{
    hid_t file = toy_scan_write(toy_scan(), "scan.h5");
    h5_put(file, "/exchange/theta_white", SHAPE(3), (double[]){0, 0, 180});
    make_unreadable(file, "/exchange/theta_white");
    intake_accept("scan.h5", NULL);
    assert_contains(intake_warnings(), "/exchange/theta_white is not used");
}
END_TEST

START_TEST(an_empty_path_means_none)
{
    h5_close((_i ? toy_scan_write_nexus : toy_scan_write)(toy_scan(), "scan.h5"));
    intake_accept("scan.h5", "angles_path=&axes=&kind=&views=&angle_unit=&data_path=");
    ck_assert_double_nan(intake_number("coverage_degrees"));
    ck_assert_double_lt(intake_distance(toy_scan()->integrals), TOY_EXACT);
    intake_accept("scan.h5", "flats_path=&darks_path=");
    assert_contains(intake_warnings(), "Without flat frames");
    assert_contains(intake_warnings(), "no dark frames");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_scan_cut_short_gives_the_views_that_exist, 0, 4);
    tcase_add_test(tests, angles_end_where_they_were_not_written);
    tcase_add_loop_test(tests, an_open_file_is_not_taken_as_whole, 0, WRITERS);
    tcase_add_loop_test(tests, an_array_that_cannot_be_opened_is_not_absent, 0, 7);
    tcase_add_test(tests, an_unreadable_side_list_is_named);
    tcase_add_loop_test(tests, an_empty_path_means_none, 0, 2);
}
