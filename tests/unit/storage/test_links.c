/* Scans in several files, and the bounds that links may not cross. */
#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

enum { FIRST_PART = 10 };

static void write_frames(const char *name, size_t first, size_t count)
{
    hid_t file = h5_create(name);
    h5_put(file, "/entry/data", SHAPE(count, TOY_ROWS, TOY_COLUMNS),
           toy_scan()->counts + first * TOY_PIXELS);
    h5_close(file);
}

/* Returns scans/master.h5, open, without its views. */
static hid_t start_master(void)
{
    struct fault fault;
    ASSERT_OK(files_make_folder("scans/raw", &fault), fault);
    hid_t file = toy_scan_write(toy_scan(), "scans/master.h5");
    h5_remove(file, "/exchange/data");
    return file;
}

static void write_linked(const char *target)
{
    hid_t file = start_master();
    h5_link(file, "/elsewhere", target, "/entry");
    H5Lcreate_soft("/elsewhere/data", file, "/exchange/data", H5P_DEFAULT, H5P_DEFAULT);
    h5_close(file);
}

static void write_virtual(const char *first, const char *second)
{
    hid_t file = start_master();
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    hid_t whole = h5_space(TOY_SHAPE);
    for (int part = 0; part < 2; part++) {
        struct h5_shape shape =
            SHAPE(part ? TOY_VIEWS - FIRST_PART : FIRST_PART, TOY_ROWS, TOY_COLUMNS);
        hid_t space = h5_space(shape);
        H5Sselect_hyperslab(whole, H5S_SELECT_SET, (hsize_t[3]){part ? FIRST_PART : 0}, NULL,
                            shape.sizes, NULL);
        H5Pset_virtual(creation, whole, part ? second : first, "/entry/data", space);
        H5Sclose(space);
    }
    h5_put_as(file, "/exchange/data", TOY_SHAPE, NULL, H5T_NATIVE_UINT16, creation);
    H5Sclose(whole);
    H5Pclose(creation);
    h5_close(file);
    write_frames("scans/raw/1.h5", 0, FIRST_PART);
    write_frames("scans/raw/2.h5", FIRST_PART, TOY_VIEWS - FIRST_PART);
}

static void assert_whole(const char *path, const char *options)
{
    intake_accept(path, options);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy_scan()->integrals), TOY_EXACT);
}

static const char *refusal(const char *path, const char *options)
{
    return intake_refuse(path, options, FAULT_UNUSABLE_FILE);
}

static const char *const good_links[] = {"frames.h5", "../scans/frames.h5",
                                         "/beamline/2014/frames.h5", "D:\\data\\frames.h5"};

START_TEST(links_resolve_under_the_root)
{
    write_linked(good_links[_i]);
    write_frames("scans/frames.h5", 0, TOY_VIEWS);
    assert_whole("scans/master.h5", "root=scans");
    assert_contains(refusal("scans/master.h5", NULL), good_links[_i]);
    assert_contains(refusal("scans/master.h5", NULL), "tar");
}
END_TEST

START_TEST(links_never_leave_the_root)
{
    char absolute[PATH_MAX];
    h5_close(start_master());
    ck_assert_int_eq(mkdir("scans-private", 0700), 0);
    write_frames("scans-private/frames.h5", 0, TOY_VIEWS);
    ck_assert_ptr_nonnull(realpath("scans-private/frames.h5", absolute));
    ck_assert_int_eq(symlink(absolute, "scans/alias.h5"), 0);
    ck_assert_int_eq(symlink("../scans-private", "scans/door"), 0);
    const char *targets[] = {absolute, "../scans-private/frames.h5", "alias.h5", "door/frames.h5"};

    write_linked(targets[_i]);
    assert_whole("scans/master.h5", "root=.");
    assert_contains(refusal("scans/master.h5", "root=scans"), "out of bounds");
    write_virtual("raw/1.h5", targets[_i]);
    assert_contains(refusal("scans/master.h5", "root=scans"), "out of bounds");
}
END_TEST

START_TEST(raw_storage_is_not_followed)
{
    hid_t file = start_master();
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_external(creation, "raw.bin", 0, H5F_UNLIMITED);
    h5_put_as(file, "/exchange/data", TOY_SHAPE, toy_scan()->counts, H5T_NATIVE_UINT8, creation);
    H5Pclose(creation);
    h5_close(file);
    assert_contains(refusal("scans/master.h5", "root=."), "external raw files");
}
END_TEST

START_TEST(a_virtual_dataset_needs_all_its_sources)
{
    write_virtual("raw/1.h5", "/moved/raw/2.h5");
    assert_whole("scans/master.h5", "root=scans");
    write_frames("scans/raw/2.h5", FIRST_PART, 3);
    assert_contains(refusal("scans/master.h5", "root=scans"), "shorter");
    assert_contains(refusal("scans/master.h5", "root=scans"), "views=0:13");
    intake_accept("scans/master.h5", "root=scans&views=0:13");
    intake_assert_shape(FIRST_PART + 3, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy_scan()->integrals), TOY_EXACT);
    ck_assert_int_eq(unlink("scans/raw/2.h5"), 0);
    assert_contains(refusal("scans/master.h5", "root=scans"), "/moved/raw/2.h5, which is missing");
}
END_TEST

START_TEST(a_growing_virtual_dataset_takes_its_numbered_files)
{
    hid_t file = start_master();
    const hsize_t frame[] = {1, TOY_ROWS, TOY_COLUMNS};
    hid_t whole = H5Screate_simple(3, frame, (hsize_t[]){H5S_UNLIMITED, TOY_ROWS, TOY_COLUMNS});
    hid_t part = H5Screate_simple(3, frame, NULL);
    H5Sselect_hyperslab(whole, H5S_SELECT_SET, (hsize_t[3]){0}, NULL,
                        (hsize_t[]){H5S_UNLIMITED, 1, 1}, frame);
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_virtual(creation, whole, "raw/%b.h5", "/entry/data", part);
    H5Dclose(H5Dcreate2(file, "/exchange/data", H5T_NATIVE_FLOAT, whole, H5P_DEFAULT, creation,
                        H5P_DEFAULT));
    H5Pclose(creation);
    h5_close(file);
    for (size_t view = 0; view < TOY_VIEWS; view++) {
        char name[64];
        text_format(name, sizeof name, "scans/raw/%zu.h5", view);
        write_frames(name, view, 1);
    }
    assert_whole("scans/master.h5", "root=scans");
}
END_TEST

START_TEST(unwritten_chunks_are_never_data)
{
    hid_t file = start_master();
    h5_put_as(file, "/nothing", TOY_SHAPE, NULL, H5T_NATIVE_DOUBLE, H5P_DEFAULT);
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(creation, 3, SHAPE(FIRST_PART, TOY_ROWS, TOY_COLUMNS).sizes);
    h5_put_as(file, "/exchange/data", TOY_SHAPE, NULL, H5T_NATIVE_DOUBLE, creation);
    h5_put_as(file, "/vast", SHAPE(100000, 10000, 10000), NULL, H5T_NATIVE_FLOAT, creation);
    hid_t dataset = H5Dopen2(file, "/exchange/data", H5P_DEFAULT);
    H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, (hsize_t[3]){0},
                   sizeof(double) * FIRST_PART * TOY_PIXELS, toy_scan()->counts);
    H5Dclose(dataset);
    H5Pclose(creation);
    h5_close(file);
    assert_contains(refusal("scans/master.h5", NULL), "chunk at (10, 0, 0) was never written");
    assert_contains(refusal("scans/master.h5", "data_path=/nothing"), "never written");
    assert_contains(refusal("scans/master.h5", "data_path=/vast"), "never written");
    intake_accept("scans/master.h5", "views=0:10");
    ck_assert_double_lt(intake_distance(toy_scan()->integrals), TOY_EXACT);
}
END_TEST

/* The flats move to scans/raw/flats.h5, and the master keeps wrong ones. */
static void write_flats_apart(void)
{
    struct fault fault;
    ASSERT_OK(files_make_folder("scans/raw", &fault), fault);
    struct toy_scan *toy = toy_scan();
    hid_t file = h5_create("scans/raw/flats.h5");
    h5_put(file, "/flats", TOY_REFERENCE_SHAPE, toy->flats);
    h5_put(file, "/darks", TOY_REFERENCE_SHAPE, toy->darks);
    h5_put(file, "/turns", SHAPE(TOY_VIEWS), toy->degrees);
    h5_mark(file, "/turns", "units", "mrad");
    h5_close(file);
    memset(toy->darks, 0, sizeof toy->darks);
    memcpy(toy->flats, toy->counts, sizeof toy->flats);
    h5_close(toy_scan_write(toy, "scans/master.h5"));
}

START_TEST(parameters_name_other_files_within_the_root)
{
    write_flats_apart();
    assert_whole("scans/master.h5",
                 "root=scans&flats_path=raw/flats.h5:/flats&darks_path=raw/flats.h5:/darks&"
                 "angles_path=raw/flats.h5:/turns");
    ck_assert_double_eq_tol(intake_angle(1), toy_scan()->degrees[1] * 0.18 / M_PI, 1e-12);
    assert_contains(refusal("scans/master.h5", "root=scans&flats_path=raw/flats.h5:/none"),
                    "nothing at raw/flats.h5:/none");
    assert_contains(refusal("scans/master.h5", "flats_path=raw/flats.h5:/flats"), "out of bounds");

    /* A namesake within the root does not stand in for a file outside it. */
    ck_assert_int_eq(link("scans/raw/flats.h5", "flats.h5"), 0);
    ck_assert_int_eq(link("scans/raw/flats.h5", "scans/flats.h5"), 0);
    assert_contains(refusal("scans/master.h5", "root=scans&flats_path=../flats.h5:/flats"),
                    "../flats.h5, which is missing, unreadable or out of bounds");
}
END_TEST

/* A member is a copy of a file, or a symbolic link. */
struct member {
    const char *name, *file, *target;
};

static void write_tar(const struct member *members, size_t count, bool compressed)
{
    static char data[1 << 16];
    struct archive *tar = archive_write_new();
    archive_write_set_format_gnutar(tar);
    archive_write_add_filter(tar, compressed ? ARCHIVE_FILTER_GZIP : ARCHIVE_FILTER_NONE);
    ck_assert_int_eq(archive_write_open_filename(tar, "upload"), ARCHIVE_OK);
    for (const struct member *member = members; member < members + count; member++) {
        int file = member->file ? open(member->file, O_RDONLY) : -1;
        ssize_t size = member->file ? read(file, data, sizeof data) : 0;
        files_close(file);
        ck_assert(size >= 0 && size < (ssize_t)sizeof data);
        struct archive_entry *entry = archive_entry_new();
        archive_entry_set_pathname(entry, member->name);
        archive_entry_set_filetype(entry, member->file ? AE_IFREG : AE_IFLNK);
        archive_entry_set_symlink(entry, member->target);
        archive_entry_set_size(entry, size);
        ck_assert_int_eq(archive_write_header(tar, entry), ARCHIVE_OK);
        archive_write_data(tar, data, (size_t)size);
        archive_entry_free(entry);
    }
    archive_write_free(tar);
}

START_TEST(a_tar_holds_a_master_and_its_files)
{
    write_virtual("raw/1.h5", "raw/2.h5");
    const struct member members[] = {{"./prov å/raw/1.h5", "scans/raw/1.h5", NULL},
                                     {"prov å/notes.txt", PROJECT_ROOT "/CMakeLists.txt", NULL},
                                     {"prov å/z.nxs", "scans/master.h5", NULL},
                                     {"prov å/raw/2.h5", NULL, "second.h5"},
                                     {"prov å/raw/second.h5", "scans/raw/2.h5", NULL},
                                     {"prov å/zz.nxs", "scans/master.h5", NULL}};
    write_tar(members, 5, _i);
    assert_whole("upload", NULL);
    ck_assert_str_eq(intake_warnings(), "");
    assert_contains(refusal("upload", "master=y.nxs"), "prov å/z.nxs");
    write_tar(members, 6, _i);
    assert_whole("upload", NULL);
    assert_contains(intake_warnings(), "several scans");
    assert_whole("upload", "master=zz.nxs");
    ck_assert_str_eq(intake_warnings(), "");

    write_tar(members, 3, _i);
    assert_contains(refusal("upload", "root=."), "raw/2.h5, which is missing");
    ck_assert_int_eq(truncate("upload", _i ? 1000 : 3000), 0);
    assert_contains(intake_refuse("upload", NULL, _i ? FAULT_WRONG_FORMAT : FAULT_UNUSABLE_FILE),
                    "truncated");
    write_tar(members + 1, 1, _i);
    intake_refuse("upload", NULL, FAULT_WRONG_FORMAT);
}
END_TEST

START_TEST(a_tar_stays_in_its_folder)
{
    char here[PATH_MAX];
    ck_assert_ptr_nonnull(realpath(".", here));
    write_linked("door/frames.h5");
    write_frames("frames.h5", 0, TOY_VIEWS);
    write_tar((struct member[]){{"door", NULL, here}, {"door/planted", "scans/master.h5", NULL}}, 2,
              false);
    assert_contains(refusal("upload", "root=."), "door/frames.h5, which is missing");
    write_tar(&(struct member){"../../planted", "frames.h5", NULL}, 1, false);
    assert_contains(refusal("upload", NULL), "lies outside");
    ck_assert_int_ne(access("planted", F_OK), 0);

    struct fault fault;
    write_tar(&(struct member){"frames.h5", "frames.h5", NULL}, 1, true);
    ck_assert(!intake_try((struct ingest_options){.input = "upload", .limits.output_bytes = 9000},
                          &fault));
    assert_contains(fault.detail, "unpacks to more than the limit");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, links_resolve_under_the_root, 0, COUNT_OF(good_links));
    tcase_add_loop_test(tests, links_never_leave_the_root, 0, 4);
    tcase_add_test(tests, raw_storage_is_not_followed);
    tcase_add_test(tests, parameters_name_other_files_within_the_root);
    tcase_add_test(tests, a_virtual_dataset_needs_all_its_sources);
    tcase_add_test(tests, a_growing_virtual_dataset_takes_its_numbered_files);
    tcase_add_test(tests, unwritten_chunks_are_never_data);
    tcase_add_loop_test(tests, a_tar_holds_a_master_and_its_files, 0, 2);
    tcase_add_test(tests, a_tar_stays_in_its_folder);
}
