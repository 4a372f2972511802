/* The watched folder. Files are made aside and moved in, so no test depends on its own speed. */
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/base/files.h"
#include "tests/support/client.h"
#include "tests/support/h5_file.h"
#include "tests/support/lab_files.h"

#define WATCH "--watch in --watch-recipe quick --watch-quiet 0.1"

enum { VIEWS = 12, ROWS = 2, COLUMNS = 16, FRAME = ROWS * COLUMNS };
static double lines[VIEWS * FRAME], counts[VIEWS * FRAME], white[FRAME], angles[VIEWS];
static const struct lab_frames frames = {counts, VIEWS, ROWS, COLUMNS};

static void set_up(void)
{
    for (size_t i = 0; i < (size_t)VIEWS * FRAME; i++) {
        size_t view = i / FRAME;
        angles[view] = 15.0 * (double)view;
        lines[i] =
            exp(-pow(((double)(i % COLUMNS) - 7.5 - 2 * cos(angles[view] * M_PI / 180)) / 2, 2));
        white[i % FRAME] = LAB_WHITE;
        counts[i] = round(LAB_WHITE * exp(-lines[i]));
    }
    ck_assert(mkdir("in", 0777) == 0 && mkdir("aside", 0777) == 0);
}

static void put_recipe(const char *fields)
{
    const char *body = text("{\"solver\": {\"preset\": \"fbp\"}%s}", fields);
    ck_assert_int_lt(call("PUT", "/v1/recipes/quick", body, strlen(body))->status, 300);
}

static void move(const char *from, const char *to)
{
    ck_assert_int_eq(rename(from, to), 0);
}

/* With `linked`, the frames are that file's. */
static void write_scan(const char *path, size_t views, const char *linked)
{
    hid_t file = h5_create("aside.h5");
    if (linked) {
        h5_link(file, "/sinogram", linked, "/sinogram");
    } else {
        h5_put(file, "/sinogram", SHAPE(views, ROWS, COLUMNS), lines);
    }
    h5_put(file, "/geometry/angles", SHAPE(views), angles);
    h5_close(file);
    move("aside.h5", path);
}

static double count(const char *state)
{
    return number_at(GET("/v1/watch?limit=1")->json, text("counts.%s", state));
}

static const json_t *find(const char *path, const char *state)
{
    const json_t *items = at(GET("/v1/watch?state=%s", state)->json, "items");
    for (size_t i = 0; i < json_array_size(items); i++) {
        if (strcmp(text_at(json_array_get(items, i), "path"), path) == 0) {
            return json_array_get(items, i);
        }
    }
    return NULL;
}

static const json_t *await(const char *path, const char *state)
{
    const json_t *item;
    AWAIT((item = find(path, state)));
    return item;
}

static const json_t *dataset_of(const json_t *item)
{
    return expect(GET("/v1/datasets/%s", text_at(item, "dataset")), 200, "")->json;
}

static bool folder_is(const char *state)
{
    return strcmp(text_at(GET("/v1/watch")->json, "state"), state) == 0;
}

static void assert_totals(size_t scans)
{
    AWAIT(count("waiting") == 0);
    ck_assert_uint_eq(folder_entries("data/datasets"), scans);
    ck_assert_uint_eq(folder_entries("data/jobs"), scans);
}

START_TEST(each_kind_of_scan_is_taken_once)
{
    struct lab_tiff plain = {0};
    lab_write_series("in/2026/rock/Tomo/p_%d.tif", 0, frames, plain);
    lab_write_series("in/2026/rock/Flat/p_%d.tif", 0, (struct lab_frames){white, 1, ROWS, COLUMNS},
                     plain);
    lab_write_angles("in/2026/rock/angles.txt", "", "%d: %g\n", angles, VIEWS);
    lab_write_series("in/2026/bone/bone_%04d.tif", 1, frames, plain);
    lab_write_nikon("in/2026/bone/bone.xtekct", frames, 30, "");
    lab_write_series("in/2026/bone/bone_Rec/z%d.tif", 0, frames, plain);
    lab_write_tiff("in/2026/stack_1.tif", frames, plain);
    lab_write_angles("in/2026/stack_1.ang", "", "%d: %g\n", angles, VIEWS);
    lab_write_mrc("in/cell.mrc", frames, (struct lab_mrc){.mode = 6});
    lab_write_angles("in/cell.tlt", "", "%d: %g\n", angles, VIEWS);
    write_scan("in/2026/part.h5", VIEWS, NULL);
    write_scan("in/master.nxs", VIEWS, "2026/part.h5");
    write_scan("in/.hidden.h5", VIEWS, NULL);
    write_scan("in/late.h5.part", VIEWS, NULL);
    write_scan("aside/out.h5", VIEWS, NULL);
    file_write_text("in/beamline.log", "no scan");
    ck_assert(symlink("../aside", "in/door") == 0 && symlink("../aside/out.h5", "in/out.h5") == 0);

    daemon_start(WATCH);
    AWAIT(folder_is("paused"));
    put_recipe("");
    AWAIT(count("taken") == 5);
    assert_totals(5);
    ck_assert(count("refused") == 0);
    const json_t *rock = dataset_of(await("2026/rock/Tomo/p_*.tif", "taken"));
    ck_assert_str_eq(text_at(rock, "name"), "rock");
    ck_assert(number_at(rock, "flat_frames") == 1);
    ck_assert_str_eq(text_at(dataset_of(await("2026/bone/bone_*.tif", "taken")), "layout"),
                     "nikon");
    ck_assert(find("2026/stack_1.tif", "taken") && find("cell.mrc", "taken"));
    const json_t *page = GET("/v1/watch?limit=3")->json;
    page = GET("/v1/watch?limit=3&after=%s", text_at(page, "next"))->json;
    ck_assert(json_array_size(at(page, "items")) == 2 && json_is_null(at(page, "next")));

    /* Nothing comes back: not by a deletion, a touch, a lost mount or a lost database. */
    const json_t *master = await("master.nxs", "taken");
    job_end(text_at(master, "job"), "succeeded");
    expect(DELETE("/v1/jobs/%s", text_at(master, "job")), 204, "");
    expect(DELETE("/v1/datasets/%s", text_at(master, "dataset")), 204, "");
    move("in", "away");
    AWAIT(folder_is("unreachable"));
    ck_assert_int_eq(utimensat(AT_FDCWD, "away/master.nxs", NULL, 0), 0);
    move("away", "in");
    daemon_stop();
    files_remove("data/ripgd.sqlite3");
    move("in/late.h5.part", "in/late.h5");
    daemon_start(WATCH);
    await("late.h5", "taken");
    assert_totals(5);

    write_scan("in/late.h5", VIEWS - 1, NULL);
    AWAIT(folder_entries("data/jobs") == 6);
}
END_TEST

START_TEST(a_refused_scan_is_tried_again_when_it_changes)
{
    lab_write_series("in/rock/p_%d.tif", 0, frames, (struct lab_tiff){0});
    lab_write_angles("in/rock/angles.txt", "", "%d: %g\n", angles, VIEWS);
    move("in/rock/p_5.tif", "aside/p_5.tif");
    lab_write_series("in/bare/p_%d.tif", 0, frames, (struct lab_tiff){0});
    file_write_text("in/broken.h5", "no scan");
    write_scan("aside/out.h5", VIEWS, NULL);
    write_scan("in/master.h5", VIEWS, "../aside/out.h5");
    daemon_start(WATCH);
    put_recipe("");
    assert_contains(text_at(await("rock/p_*.tif", "refused"), "error.detail"), "p_5.tif");
    assert_contains(text_at(await("bare/p_*.tif", "refused"), "error.detail"), "no angles");
    assert_contains(text_at(await("master.h5", "refused"), "error.detail"), "out.h5");
    const json_t *broken = await("broken.h5", "refused");

    move("aside/p_5.tif", "in/rock/p_5.tif");
    move("aside/out.h5", "in/out.h5");
    put_recipe(", \"geometry\": {\"angles\": {\"step\": 15}}");
    AWAIT(find("rock/p_*.tif", "taken") && find("bare/p_*.tif", "taken") &&
          find("master.h5", "taken"));
    assert_totals(3);
    ck_assert(json_equal(find("broken.h5", "refused"), broken));
}
END_TEST

START_TEST(a_kill_and_a_full_queue_only_delay_scans)
{
    enum { SCANS = 3 };
    daemon_start(WATCH " --workers 1 --max-queue 1");
    put_recipe("");
    const char *phantom = add_phantom("\"size\": 16"), *running = submit_endless(phantom, "");
    AWAIT(job_is(running, "running"));
    const char *queued = submit_endless(phantom, "");
    write_scan("in/gone.h5", VIEWS, NULL);
    const json_t *item;
    AWAIT((item = find("gone.h5", "waiting")) && json_is_object(at(item, "error")));
    assert_contains(text_at(item, "error.detail"), "queue is full");
    ck_assert_int_eq(unlink("in/gone.h5"), 0);
    for (size_t i = 0; i < SCANS; i++) {
        write_scan(text("in/%zu.h5", i), VIEWS, NULL);
    }
    AWAIT(folder_entries("data/datasets") > 2);
    daemon_kill();
    daemon_start(WATCH);
    job_cancel(queued);
    job_cancel(running);
    AWAIT(count("taken") == SCANS + 1);
    ck_assert_uint_eq(folder_entries("data/datasets"), SCANS + 2);
    ck_assert_uint_eq(folder_entries("data/jobs"), SCANS + 3);
}
END_TEST

/* Each has `rank` axes, of which the first grows. */
static hid_t make_growing(hid_t file, const char *path, int rank)
{
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(creation, rank, (hsize_t[]){1, ROWS, COLUMNS});
    hid_t space = H5Screate_simple(rank, (hsize_t[]){0, ROWS, COLUMNS},
                                   (hsize_t[]){H5S_UNLIMITED, ROWS, COLUMNS});
    hid_t array = H5Dcreate2(file, path, H5T_IEEE_F32LE, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    ck_assert(array >= 0 && H5Sclose(space) >= 0 && H5Pclose(creation) >= 0);
    return array;
}

static void grow(hid_t array, size_t views, const double *values)
{
    ck_assert(H5Dset_extent(array, (hsize_t[]){views, ROWS, COLUMNS}) >= 0 &&
              H5Dwrite(array, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0 &&
              H5Dflush(array) >= 0);
}

START_TEST(a_shared_file_is_followed_and_then_taken_whole)
{
    daemon_start(WATCH);
    put_recipe("");
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_libver_bounds(access, H5F_LIBVER_LATEST, H5F_LIBVER_LATEST);
    hid_t file = H5Fcreate("aside/live.h5", H5F_ACC_EXCL, H5P_DEFAULT, access);
    h5_group(file, "/geometry");
    hid_t views = make_growing(file, "/sinogram", 3),
          theta = make_growing(file, "/geometry/angles", 1);
    ck_assert(H5Fstart_swmr_write(file) >= 0 && H5Pclose(access) >= 0);
    grow(views, 4, lines);
    grow(theta, 4, angles);
    move("aside/live.h5", "in/live.h5");
    const json_t *item = await("live.h5", "following");
    AWAIT(number_at(dataset_of(item), "received.views") == 4);

    daemon_kill();
    grow(views, 9, lines);
    grow(theta, 8, angles);
    daemon_start(WATCH);
    AWAIT(number_at(dataset_of(item), "received.views") == 8);
    grow(views, VIEWS, lines);
    grow(theta, VIEWS, angles);
    ck_assert(H5Dclose(views) >= 0 && H5Dclose(theta) >= 0 && H5Fclose(file) >= 0);
    ck_assert(json_equal(at(await("live.h5", "taken"), "job"), at(item, "job")));
    job_end(text_at(item, "job"), "succeeded");
    assert_totals(1);

    const json_t *sent =
        expect(post_file("/v1/datasets?recipe=quick", "in/live.h5"), 201, "")->json;
    job_end(text_at(sent, "job"), "succeeded");
    const struct buffer *followed = &GET("/v1/jobs/%s/result.npy", text_at(item, "job"))->body;
    const struct buffer *direct = &GET("/v1/jobs/%s/result.npy", text_at(sent, "job"))->body;
    ck_assert_uint_eq(followed->length, direct->length);
    ck_assert_mem_eq(followed->bytes, direct->bytes, direct->length);
}
END_TEST

START_TEST(a_wrong_folder_is_refused_at_the_start)
{
    ck_assert_int_eq(program_run("serve --listen 127.0.0.1:0 --data data --watch nowhere"), 1);
    assert_contains(file_read("stderr.txt", NULL), "--watch nowhere");
    daemon_start("");
    ck_assert(folder_is("off"));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, daemon_stop);
    tcase_add_test(tests, each_kind_of_scan_is_taken_once);
    tcase_add_test(tests, a_refused_scan_is_tried_again_when_it_changes);
    tcase_add_test(tests, a_kill_and_a_full_queue_only_delay_scans);
    tcase_add_test(tests, a_shared_file_is_followed_and_then_taken_whole);
    tcase_add_test(tests, a_wrong_folder_is_refused_at_the_start);
}
