/* Chunks that are decoded outside the library hold what it would have read. A reader falls back to
 * the library in silence, so only these tests would notice a decoder that always gives up. */
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "storage/readers/hdf5/chunks.h"
#include "storage/readers/hdf5/filters.h"
#include "tests/support/h5_file.h"
#include "tests/support/harness.h"

enum { VIEWS = 7, ROWS = 9, COLUMNS = 37, COUNT = VIEWS * ROWS * COLUMNS };

/* Chunks of an odd number of values, which end past the array on every axis. */
static const hsize_t chunk[3] = {3, 5, 11};

/* In the order of writing: Shuffle, Gzip, Fletcher32. */
static const char *const pipelines[] = {"G", "S", "F", "SG", "SGF", "FSG"};

static hid_t file;

static hid_t creation_for(const char *pipeline)
{
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(creation, 3, chunk);
    for (const char *step = pipeline; *step; step++) {
        ck_assert_int_ge(*step == 'S'   ? H5Pset_shuffle(creation)
                         : *step == 'G' ? H5Pset_deflate(creation, 1)
                                        : H5Pset_fletcher32(creation),
                         0);
    }
    return creation;
}

/* Takes over `creation`. */
static hid_t make(hid_t type, hid_t creation, bool written)
{
    static double values[COUNT];
    struct random random = {1};
    for (size_t i = 0; i < COUNT; i++) {
        values[i] = ((double)random_below(&random, 1 << 20) - 1e5) / (double)(1 << i % 16);
    }
    file = h5_create("chunks.h5");
    h5_put_as(file, "data", SHAPE(VIEWS, ROWS, COLUMNS), written ? values : NULL, type, creation);
    H5Pclose(creation);
    return H5Dopen2(file, "data", H5P_DEFAULT);
}

static void finish(hid_t dataset)
{
    H5Dclose(dataset);
    h5_close(file);
}

/* Reads a box into the second of two places. Whatever is read must be what the library reads. */
static bool reads(hid_t dataset, hid_t type)
{
    static const hsize_t start[3] = {1, 2, 4}, count[3] = {6, 7, 33};
    static double found[2 * COUNT], wanted[2 * COUNT];
    hid_t selection = H5Dget_space(dataset);
    hid_t memory = h5_space(SHAPE(2 * count[0], count[1], count[2]));
    H5Sselect_hyperslab(selection, H5S_SELECT_SET, start, NULL, count, NULL);
    H5Sselect_hyperslab(memory, H5S_SELECT_SET, (hsize_t[]){count[0], 0, 0}, NULL, count, NULL);
    memset(found, 0, sizeof found);
    memset(wanted, 0, sizeof wanted);
    bool ok = chunks_read(dataset, type, memory, selection, found);
    if (ok) {
        ck_assert_int_ge(H5Dread(dataset, type, memory, selection, H5P_DEFAULT, wanted), 0);
        ck_assert_mem_eq(found, wanted, sizeof found);
    }
    H5Sclose(memory);
    H5Sclose(selection);
    return ok;
}

START_TEST(usual_types_and_filters_are_decoded)
{
    const hid_t types[] = {H5T_NATIVE_UINT8,  H5T_NATIVE_UINT16, H5T_NATIVE_INT16,
                           H5T_NATIVE_UINT32, H5T_NATIVE_INT32,  H5T_NATIVE_FLOAT};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        hid_t dataset = make(types[i], creation_for(pipelines[_i]), true);
        ck_assert(reads(dataset, H5T_NATIVE_FLOAT) && reads(dataset, types[i]));
        finish(dataset);
    }
}
END_TEST

START_TEST(a_step_that_the_writer_left_out_is_not_undone)
{
    uint16_t plain[3 * 5 * 11];
    for (size_t i = 0; i < COUNT_OF(plain); i++) {
        plain[i] = (uint16_t)(300 * i);
    }
    hid_t dataset = make(H5T_NATIVE_UINT16, creation_for("SG"), true);
    ck_assert_int_ge(H5Dwrite_chunk(dataset, H5P_DEFAULT, 2, chunk, sizeof plain, plain), 0);
    finish(dataset);
    file = h5_edit("chunks.h5");
    dataset = H5Dopen2(file, "data", H5P_DEFAULT);
    ck_assert(reads(dataset, H5T_NATIVE_FLOAT));
    finish(dataset);
}
END_TEST

START_TEST(damage_is_left_to_the_library)
{
    hid_t dataset = make(H5T_NATIVE_UINT16, creation_for(_i ? "F" : "G"), true);
    unsigned char stored[1024];
    uint32_t skipped;
    hsize_t bytes;
    ck_assert(H5Dget_chunk_storage_size(dataset, chunk, &bytes) >= 0 && bytes <= sizeof stored);
    ck_assert_int_ge(H5Dread_chunk(dataset, H5P_DEFAULT, chunk, &skipped, stored), 0);
    stored[bytes / 2] ^= 1;
    ck_assert_int_ge(H5Dwrite_chunk(dataset, H5P_DEFAULT, skipped, chunk, bytes, stored), 0);
    ck_assert(!reads(dataset, H5T_NATIVE_FLOAT));
    finish(dataset);
}
END_TEST

START_TEST(so_are_missing_chunks_and_unusual_forms)
{
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    hid_t creation = creation_for("SG");
    if (_i == 2) {
        H5Pset_chunk_opts(creation, H5D_CHUNK_DONT_FILTER_PARTIAL_CHUNKS);
    }
    hid_t dataset = make(_i == 1 ? H5T_STD_U16BE : H5T_NATIVE_UINT16, creation, _i != 0);
    ck_assert(!reads(dataset, H5T_NATIVE_FLOAT));
    finish(dataset);
}
END_TEST

START_TEST(the_filters_of_detectors_are_decoded)
{
    static const char *const names[] = {"lzf", "bzip2", "lz4", "blosc", "zstd", "bitshuffle-lz4"};
    static uint16_t found[3 * 1501], wanted[3 * 1501];
    ck_assert(filters_register());
    file = H5Fopen(PROJECT_ROOT "/tests/unit/storage/filters.h5", H5F_ACC_RDONLY, H5P_DEFAULT);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        hid_t dataset = H5Dopen2(file, names[i], H5P_DEFAULT), all = H5Dget_space(dataset);
        memset(found, 0, sizeof found);
        ck_assert_msg(chunks_read(dataset, H5T_NATIVE_UINT16, all, all, found), "%s", names[i]);
        ck_assert_int_ge(H5Dread(dataset, H5T_NATIVE_UINT16, all, all, H5P_DEFAULT, wanted), 0);
        ck_assert_mem_eq(found, wanted, sizeof found);
        H5Sclose(all);
        H5Dclose(dataset);
    }
    H5Fclose(file);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, usual_types_and_filters_are_decoded, 0, COUNT_OF(pipelines));
    tcase_add_test(tests, a_step_that_the_writer_left_out_is_not_undone);
    tcase_add_loop_test(tests, damage_is_left_to_the_library, 0, 2);
    tcase_add_loop_test(tests, so_are_missing_chunks_and_unusual_forms, 0, 3);
    tcase_add_test(tests, the_filters_of_detectors_are_decoded);
}
