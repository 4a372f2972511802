#include <fcntl.h>
#include <hdf5.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "storage/base/checksum.h"
#include "storage/base/files.h"
#include "storage/result/volume.h"
#include "tests/support/harness.h"

enum { SLICES = 3, SIZE = 5, PIXELS = SIZE * SIZE };

static const struct result_layout layout = {SLICES, SIZE, 0.5, 2, 0, "mm", 0, 0};
static struct fault fault;

static struct result *create_filled(void)
{
    struct result *result = result_create("r.h5", &layout, &fault);
    ASSERT_OK(result, fault);
    for (size_t z = 0; z < SLICES; z++) {
        float image[PIXELS];
        for (size_t i = 0; i < PIXELS; i++) {
            image[i] = (float)(z * PIXELS + i);
        }
        ASSERT_OK(result_write_slice(result, z, image, &fault), fault);
    }
    ASSERT_OK(result_sync(result, &fault), fault);
    return result;
}

static void finish(struct result *result)
{
    json_t *parts = json_loads("[{\"name\": \"Zähne\"}, [\"a warning\"],"
                               " [{\"cycle\": 1, \"residual_norm\": 4},"
                               "  {\"cycle\": 2, \"residual_norm\": 2.5}]]",
                               0, NULL);
    struct result_provenance provenance = {
        .resolved = json_array_get(parts, 0),
        .warnings = json_array_get(parts, 1),
        .history = json_array_get(parts, 2),
        .stop_reason = "cycles",
        .input_name = "scan.h5",
        .input_sha256 = "00",
        .residual_norms = (double[]){1, 2, 3},
    };
    ASSERT_OK(result_finish(result, &provenance, &fault), fault);
    result_close(result);
    json_decref(parts);
}

static void read_doubles(hid_t file, const char *path, double *values)
{
    hid_t set = H5Dopen2(file, path, H5P_DEFAULT);
    ck_assert_int_ge(H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values), 0);
    H5Dclose(set);
}

static void assert_label(hid_t file, const char *path, const char *name, const char *expected)
{
    hid_t attribute = H5Aopen_by_name(file, path, name, H5P_DEFAULT, H5P_DEFAULT);
    hid_t type = H5Aget_type(attribute);
    char *text = NULL;
    ck_assert_int_ge(H5Aread(attribute, type, &text), 0);
    ck_assert_str_eq(text, expected);
    H5free_memory(text);
    H5Tclose(type);
    H5Aclose(attribute);
}

static void assert_whole(void)
{
    hid_t file = H5Fopen("r.h5", H5F_ACC_RDONLY, H5P_DEFAULT);
    double values[SLICES * PIXELS];
    read_doubles(file, "/entry/data/data", values);
    for (int i = 0; i < SLICES * PIXELS; i++) {
        ck_assert_double_eq(values[i], i);
    }
    read_doubles(file, "/entry/data/y", values);
    ck_assert(values[0] == 1 && values[SIZE - 1] == -1);
    read_doubles(file, "/entry/reconstruction/history/residual_norm", values);
    ck_assert(values[0] == 4 && values[1] == 2.5);
    assert_label(file, "/", "default", "entry");
    assert_label(file, "/entry", "default", "data");
    assert_label(file, "/entry/data", "signal", "data");
    assert_label(file, "/entry/data/data", "units", "1/mm");
    H5Fclose(file);
}

START_TEST(hdf5_reads_what_was_written_past_it)
{
    finish(create_filled());
    assert_whole();
}
END_TEST

START_TEST(sections_cross_every_axis)
{
    finish(create_filled());
    struct volume *volume = volume_open("r.h5", NULL, &fault);
    ASSERT_OK(volume, fault);
    struct result_layout found = result_layout(volume_result(volume));
    ck_assert(found.slices == SLICES && found.size == SIZE && found.pixel == 0.5);
    ck_assert_str_eq(found.length_unit, "mm");
    float image[PIXELS];
    ASSERT_OK(volume_read_section(volume, VOLUME_Y, 1, image, &fault), fault);
    ck_assert_float_eq(image[2 * SIZE + 3], 2 * PIXELS + 1 * SIZE + 3);
    ASSERT_OK(volume_read_section(volume, VOLUME_X, 1, image, &fault), fault);
    ck_assert_float_eq(image[2 * SIZE + 3], 2 * PIXELS + 3 * SIZE + 1);
    ck_assert(!volume_read_section(volume, VOLUME_Z, SLICES, image, &fault));
    ck_assert_int_eq(fault.kind, FAULT_NOT_FOUND);
    volume_close(volume);
}
END_TEST

START_TEST(a_torn_finish_keeps_the_slices)
{
    finish(create_filled());
    int file = open("r.h5", O_WRONLY);
    ASSERT_OK(files_write(file, (char[1024]){0}, 1024, 0, &fault), fault);
    close(file);
    struct result *result = result_open("r.h5", true, &fault);
    ASSERT_OK(result, fault);
    finish(result);
    assert_whole();
}
END_TEST

START_TEST(the_source_has_the_fields_that_its_definition_requires)
{
    finish(create_filled());
    hid_t file = H5Fopen("r.h5", H5F_ACC_RDONLY, H5P_DEFAULT);
    hid_t source = H5Gopen2(file, "/entry/instrument/source", H5P_DEFAULT);
    ck_assert(H5Lexists(source, "type", H5P_DEFAULT) > 0 &&
              H5Lexists(source, "name", H5P_DEFAULT) > 0 &&
              H5Lexists(source, "probe", H5P_DEFAULT) > 0);
    H5Gclose(source);
    H5Fclose(file);
}
END_TEST

START_TEST(the_checksums_are_those_of_zlib)
{
    ck_assert_uint_eq(checksum_add(0, "123456789", 9), 0xcbf43926); /* CRC-32's check value */
    finish(create_filled());
    struct result *result = result_open("r.h5", false, &fault);
    uint32_t joined, read = 0;
    size_t bytes;
    int file = open("r.h5", O_RDONLY);
    ASSERT_OK(result && result_file_checksum(result, &joined, &fault) &&
                  files_size(file, &bytes, &fault) &&
                  checksum_add_file(&read, file, (struct range){0, bytes}, &fault),
              fault);
    ck_assert_uint_eq(joined, read);
    close(file);
    result_close(result);
}
END_TEST

/* In pieces of _i bytes, which begin and end anywhere in a slice. */
START_TEST(a_changed_slice_ends_a_reading_before_its_last_byte_is_given)
{
    finish(create_filled());
    struct result *result = result_open("r.h5", false, &fault);
    ASSERT_OK(result, fault);
    size_t slice_end = result_offset(result) + sizeof(float) * 2 * PIXELS, offset = 0;
    size_t piece = (size_t[]){1, 7, 100, 333}[_i];
    int file = open("r.h5", O_WRONLY);
    ASSERT_OK(files_write(file, "x", 1, slice_end - 50, &fault), fault);
    close(file);
    char bytes[333];
    for (struct result_cursor cursor = {0};
         result_read_bytes(result, &cursor, offset, bytes, piece, &fault);) {
        offset += piece;
    }
    ck_assert(offset < slice_end && slice_end <= offset + piece);
    assert_contains(fault.detail, "slice 1 does not match");
    float image[PIXELS];
    ASSERT_OK(result_read_slice(result, 2, image, &fault), fault);
    ck_assert(!result_read_slice(result, 1, image, &fault) && fault.kind == FAULT_DAMAGED);
    result_close(result);
}
END_TEST

START_TEST(no_room_is_found_before_any_work)
{
    signal(SIGXFSZ, SIG_IGN);
    ck_assert_int_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}), 0);
    ck_assert_ptr_null(
        result_create("r.h5", &(struct result_layout){9, 512, 1, 1, 0, "mm", 0, 0}, &fault));
    ck_assert_int_eq(fault.kind, FAULT_NO_SPACE);
    ck_assert_int_ne(access("r.h5", F_OK), 0);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, hdf5_reads_what_was_written_past_it);
    tcase_add_test(tests, sections_cross_every_axis);
    tcase_add_test(tests, a_torn_finish_keeps_the_slices);
    tcase_add_test(tests, the_source_has_the_fields_that_its_definition_requires);
    tcase_add_test(tests, the_checksums_are_those_of_zlib);
    tcase_add_loop_test(tests, a_changed_slice_ends_a_reading_before_its_last_byte_is_given, 0, 4);
    tcase_add_test(tests, no_room_is_found_before_any_work);
}
