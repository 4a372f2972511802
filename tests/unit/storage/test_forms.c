/* The same scan, however it is stored, gives the same line integrals. */
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"
#include "tests/support/usage.h"

#define FILTERS PROJECT_ROOT "/tests/unit/storage/filters.h5"

enum { SEEDS = 48, ALL_FRAMES = TOY_VIEWS + 2 * TOY_REFERENCES };

struct form {
    struct random random;
    int order[3]; /* what each stored axis is: 0 frames, 1 rows, 2 columns */
    char axes[32];
};

static size_t pick(struct form *form, size_t count)
{
    return random_below(&form->random, count);
}

static hid_t pick_creation(struct form *form, struct h5_shape shape)
{
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    if (pick(form, 4) > 0) {
        hsize_t chunk[3];
        for (int axis = 0; axis < 3; axis++) {
            chunk[axis] = pick(form, 2) ? shape.sizes[axis] : 1 + pick(form, shape.sizes[axis]);
        }
        H5Pset_chunk(creation, 3, chunk);
        if (pick(form, 2)) {
            H5Pset_shuffle(creation);
        }
        if (pick(form, 2)) {
            H5Pset_deflate(creation, 1);
        }
        if (pick(form, 4) == 0) {
            H5Pset_fletcher32(creation);
        }
    }
    return creation;
}

/* Writes frames in the form's order, with any type and chunks, here or behind a link. */
static void put_frames(hid_t file, const char *path, const double *values, size_t frames,
                       struct form *form)
{
    const hid_t types[] = {H5T_STD_U8LE,  H5T_STD_I8LE,   H5T_STD_U16LE,  H5T_STD_U16BE,
                           H5T_STD_I16BE, H5T_STD_U32LE,  H5T_STD_I32BE,  H5T_STD_U64BE,
                           H5T_STD_I64LE, H5T_IEEE_F32LE, H5T_IEEE_F32BE, H5T_IEEE_F64LE,
                           H5T_IEEE_F64BE};
    static double stored[ALL_FRAMES * TOY_PIXELS];
    const size_t sizes[3] = {frames, TOY_ROWS, TOY_COLUMNS};
    const int *order = form->order;
    struct h5_shape shape = SHAPE(sizes[order[0]], sizes[order[1]], sizes[order[2]]);
    for (size_t i = 0; i < frames * TOY_PIXELS; i++) {
        size_t at[3] = {i / TOY_PIXELS, i / TOY_COLUMNS % TOY_ROWS, i % TOY_COLUMNS};
        stored[(at[order[0]] * shape.sizes[1] + at[order[1]]) * shape.sizes[2] + at[order[2]]] =
            values[i];
    }
    char other[64];
    text_format(other, sizeof other, "%s.h5", strrchr(path, '/') + 1);
    hid_t home = pick(form, 3) ? file : h5_create(other);
    hid_t creation = pick_creation(form, shape);
    h5_put_as(home, path, shape, stored, types[pick(form, COUNT_OF(types))], creation);
    H5Pclose(creation);
    h5_mark(home, path, "axes", form->axes);
    if (home != file) {
        h5_close(home);
        h5_link(file, path, other, path);
    }
}

static void put_angles(hid_t file, const char *path, const double *degrees, size_t count,
                       struct form *form)
{
    static const char *const units[] = {"deg", "Degrees", "degree ", "rad", "radians"};
    const char *unit = units[pick(form, COUNT_OF(units))];
    double angles[ALL_FRAMES];
    for (size_t i = 0; i < count; i++) {
        angles[i] = degrees[i] * (unit[0] == 'r' ? M_PI / 180 : 1);
    }
    const struct h5_shape shapes[] = {{{count}}, {{count, 1}}, {{1, count}}};
    h5_put(file, path, shapes[pick(form, COUNT_OF(shapes))], angles);
    h5_mark(file, path, pick(form, 2) ? "units" : "unit", unit);
}

/* The views, with the flats and the darks each at some place among them. */
static void put_keyed(hid_t file, const struct toy_scan *toy, struct form *form)
{
    static double frames[ALL_FRAMES * TOY_PIXELS];
    double keys[ALL_FRAMES];
    double degrees[ALL_FRAMES];
    const double *kinds[3] = {toy->counts, toy->flats, toy->darks};
    size_t taken[3] = {0};
    for (size_t frame = 0; frame < ALL_FRAMES; frame++) {
        size_t key;
        do {
            key = pick(form, 8);
            key = key > 2 ? 0 : key;
        } while (taken[key] == (key ? TOY_REFERENCES : TOY_VIEWS));
        keys[frame] = (double)key;
        degrees[frame] = key ? NAN : toy->degrees[taken[0]];
        memcpy(frames + frame * TOY_PIXELS, kinds[key] + taken[key]++ * TOY_PIXELS,
               TOY_PIXELS * sizeof *frames);
    }
    put_frames(file, "/scan7/instrument/detector/data", frames, ALL_FRAMES, form);
    h5_put(file, "/scan7/instrument/detector/image_key", SHAPE(ALL_FRAMES), keys);
    put_angles(file, "/scan7/sample/rotation_angle", degrees, ALL_FRAMES, form);
    h5_put_text(file, "/scan7/definition", "NXtomo");
}

START_TEST(any_form_gives_the_same_scan)
{
    static const char *const names[] = {"theta", "y", "x"};
    static const struct {
        const char *layout, *paths[4], *options;
    } layouts[] = {
        {"nxtomo", {0}, "root=."},
        {"data-exchange",
         {"/exchange/data", "/exchange/data_white", "/exchange/data_dark", "/exchange/theta"},
         "root=."},
        {"data-exchange",
         {"/exchange/data/data", "/exchange/data_white_post", "/exchange/data/data_dark",
          "/exchange/data/theta"},
         "root=."},
        {"fxi", {"/img_tomo", "/img_bkg", "/img_dark", "/angle"}, "root=."},
        {"paths",
         {"/mätning/a", "/b", "/c", "/d"},
         "root=.&data_path=mätning/a&flats_path=/b&darks_path=/c&angles_path=/d"},
    };
    const struct toy_scan *toy = toy_scan();
    struct form form = {.random = {(uint64_t)_i}};
    int first = (int)pick(&form, 3);
    int step = 1 + (int)pick(&form, 2);
    for (int axis = 0; axis < 3; axis++) {
        form.order[axis] = (first + axis * step) % 3;
        text_append(form.axes, sizeof form.axes, "%s%s", axis ? ":" : "", names[form.order[axis]]);
    }
    size_t layout = (size_t)_i % COUNT_OF(layouts);
    const char *const *paths = layouts[layout].paths;
    hid_t file = h5_create("scan.h5");
    if (paths[0]) {
        put_frames(file, paths[0], toy->counts, TOY_VIEWS, &form);
        put_frames(file, paths[1], toy->flats, 1 + pick(&form, TOY_REFERENCES), &form);
        put_frames(file, paths[2], toy->darks, 1 + pick(&form, TOY_REFERENCES), &form);
        put_angles(file, paths[3], toy->degrees, TOY_VIEWS, &form);
    } else {
        put_keyed(file, toy, &form);
    }
    h5_close(file);

    intake_accept("scan.h5", layouts[layout].options);
    ck_assert_str_eq(intake_text("layout"), layouts[layout].layout);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    for (size_t view = 0; view < TOY_VIEWS; view++) {
        ck_assert_double_eq_tol(intake_angle(view), toy->degrees[view], 1e-9);
    }
    ck_assert_str_eq(intake_warnings(), "");
}
END_TEST

/* Each dataset of filters.h5 is 3 × 1501 uint16 values, 257·⌊column / 100⌋ + view, in one chunk.
 * The filters' own plugins compressed them; the two with zstd were packed with its command. */
static const char *const filters[] = {"szip",           "lzf",  "bzip2",      "lz4",
                                      "blosc",          "zstd", "bitshuffle", "bitshuffle-lz4",
                                      "bitshuffle-zstd"};

START_TEST(filters_decode)
{
    static double expected[3 * 1501];
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        size_t value = i % 1501 / 100 * 257 + i / 1501;
        expected[i] = (double)value;
    }
    char options[64];
    text_format(options, sizeof options, "kind=attenuation&data_path=%s", filters[_i]);
    intake_accept(FILTERS, options);
    ck_assert_double_eq(intake_distance(expected), 0);
}
END_TEST

START_TEST(unknown_filters_are_named_and_bad_chunks_refused)
{
    assert_contains(intake_refuse(FILTERS, "data_path=blosc2", FAULT_UNUSABLE_FILE),
                    "filter 32026 (Blosc2)");
    assert_contains(intake_refuse(FILTERS, "data_path=corrupt", FAULT_UNUSABLE_FILE),
                    "Cannot read /corrupt");
}
END_TEST

static size_t bytes_to_ingest(const char *path)
{
    size_t before = usage_bytes_read();
    intake_accept(path, NULL);
    return usage_bytes_read() - before;
}

/* Large enough for several tiles and threads. */
static const struct h5_shape chunkings[] = {
    {{1, 48, 700}}, {{7, 48, 700}}, {{150, 1, 700}}, {{19, 5, 64}}};

START_TEST(tiles_cover_the_scan_and_read_it_once)
{
    const struct h5_shape shape = SHAPE(150, 48, 700);
    size_t count = shape.sizes[0] * shape.sizes[1] * shape.sizes[2];
    double *values = memory_array(count, sizeof *values);
    ck_assert_ptr_nonnull(values);
    struct random random = {1};
    for (size_t i = 0; i < count; i++) {
        values[i] = (double)(1 + random_below(&random, 60000));
    }
    hid_t file = h5_create("scan.h5");
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(creation, 3, chunkings[_i].sizes);
    H5Pset_fletcher32(creation); /* any filter makes the library read chunks whole */
    h5_put_as(file, "/exchange/data", shape, values, H5T_NATIVE_UINT16, creation);
    H5Pclose(creation);
    for (size_t i = 0; i < count; i++) {
        values[i] = log(60000 / values[i]);
    }
    static double flat[48 * 700];
    for (size_t i = 0; i < COUNT_OF(flat); i++) {
        flat[i] = 60000;
    }
    h5_put(file, "/exchange/data_white", SHAPE(48, 700), flat);
    hsize_t bytes = 0;
    H5Fget_filesize(file, &bytes);
    h5_close(file);

    h5_close(toy_scan_write(toy_scan(), "tiny.h5"));
    size_t overhead = bytes_to_ingest("tiny.h5"); /* of the loader, and of a sanitizer */
    ck_assert_uint_lt(bytes_to_ingest("scan.h5"), overhead + bytes + bytes / 8);
    ck_assert_double_lt(intake_distance(values), 4 * TOY_EXACT);
    free(values);
}
END_TEST

/* Several tiles, with a blank view and a dead row, which are written twice. */
START_TEST(the_sums_found_on_the_way_are_those_of_the_files)
{
    enum { VIEWS = 100, ROWS = 30, COLUMNS = 1000 };
    static double values[VIEWS][ROWS][COLUMNS];
    struct random random = {1};
    for (size_t view = 0; view < VIEWS; view++) {
        for (size_t i = 0; view != 40 && i < (size_t)(ROWS - 1) * COLUMNS; i++) {
            values[view][i / COLUMNS][i % COLUMNS] = (double)(1000 + random_below(&random, 9000));
        }
    }
    hid_t file = h5_create("scan.h5");
    h5_put_as(file, "/exchange/data", SHAPE(VIEWS, ROWS, COLUMNS), values[0][0], H5T_NATIVE_UINT16,
              H5P_DEFAULT);
    h5_close(file);

    struct fault fault;
    struct file_digest found, wanted;
    uint32_t checksum, read = 0;
    struct ingest_options options = {.input = "scan.h5", .digest = &found, .checksum = &checksum};
    ASSERT_OK(intake_try(options, &fault), fault);
    assert_contains(intake_warnings(), "Blank or missing views (1,");
    assert_contains(intake_warnings(), "Detector rows without a usable pixel (1)");
    int sinogram = files_open(INTAKE_FOLDER, SINOGRAM_FILE, O_RDONLY, &fault);
    struct range bytes = {0, sizeof(float[VIEWS][ROWS][COLUMNS])};
    ASSERT_OK(checksum_add_file(&read, sinogram, bytes, &fault), fault);
    files_close(sinogram);
    ck_assert_uint_eq(checksum, read);
    ASSERT_OK(digest_file("scan.h5", NULL, &wanted, &fault), fault);
    ck_assert_str_eq(found.sha256, wanted.sha256);
    ck_assert_uint_eq(found.bytes, wanted.bytes);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, any_form_gives_the_same_scan, 0, SEEDS);
    tcase_add_loop_test(tests, filters_decode, 0, COUNT_OF(filters));
    tcase_add_test(tests, unknown_filters_are_named_and_bad_chunks_refused);
    tcase_add_test(tests, the_sums_found_on_the_way_are_those_of_the_files);
    tcase_add_loop_test(tests, tiles_cover_the_scan_and_read_it_once, 0, COUNT_OF(chunkings));
}
