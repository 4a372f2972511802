/* Folders of TIFFs, as cameras and people leave them. */
#include <math.h>
#include <stdio.h>
#include <sys/stat.h>
#include <tiffio.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/lab_files.h"
#include "tests/support/toy_scan.h"

static const struct lab_tiff plain = {0};
static const struct toy_scan *toy;

static void write_angles(const char *path)
{
    lab_write_angles(path, "", "%d: %.17g\n", toy->degrees, TOY_VIEWS);
}

static void write_scan(const char *views, int first, const char *flats, const char *darks)
{
    toy = toy_scan();
    lab_write_series(views, first, TOY_FRAMES_OF(toy->counts, TOY_VIEWS), plain);
    lab_write_series(flats, 0, TOY_FRAMES_OF(toy->flats, TOY_REFERENCES), plain);
    lab_write_series(darks, 0, TOY_FRAMES_OF(toy->darks, TOY_REFERENCES), plain);
    write_angles("scan/angles.txt");
}

static void write_usual(void)
{
    write_scan("scan/p_%04d.tif", 0, "scan/flat_%d.tif", "scan/dark_%d.tif");
}

static void assert_exact(const char *path, const char *options)
{
    intake_accept(path, options);
    ck_assert_str_eq(intake_text("layout"), "tiff");
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    ck_assert_double_eq(intake_angle(TOY_VIEWS - 1), toy->degrees[TOY_VIEWS - 1]);
}

static const char *refusal(const char *options)
{
    return intake_refuse("scan", options, FAULT_UNUSABLE_FILE);
}

static const struct lab_tiff styles[] = {
    {.mode = "wb"},
    {.mode = "w8", .bits = 8, .strip_rows = 2},
    {.mode = "wb", .bits = 32, .format = SAMPLEFORMAT_IEEEFP, .thumbnail = true},
    {.bits = 64, .format = SAMPLEFORMAT_IEEEFP, .compression = COMPRESSION_PACKBITS},
    {.bits = 16, .format = SAMPLEFORMAT_IEEEFP},
    {.mode = "wb", .bits = 32, .format = SAMPLEFORMAT_INT, .tile = 16},
    {.mode = "wb", .compression = COMPRESSION_LZW, .predictor = 2, .strip_rows = 2},
    {.format = SAMPLEFORMAT_INT, .compression = COMPRESSION_ADOBE_DEFLATE, .tile = 16},
    {.bits = 32, .compression = COMPRESSION_ZSTD},
};

START_TEST(any_storage_gives_the_same)
{
    write_usual();
    lab_write_series("scan/p_%04d.tif", 0, TOY_FRAMES_OF(toy->counts, TOY_VIEWS), styles[_i]);
    assert_exact("scan", NULL);
    ck_assert_str_eq(intake_warnings(), "");

    lab_write_tiff("pages/all.tif", TOY_FRAMES_OF(toy->counts, TOY_VIEWS), styles[_i]);
    lab_write_tiff("pages/white.tif", TOY_FRAMES_OF(toy->flats, 3), styles[(_i + 1) % 3]);
    lab_write_tiff("pages/dark.tif", TOY_FRAMES_OF(toy->darks, 3), styles[_i]);
    write_angles("pages/theta.csv");
    assert_exact(_i % 2 ? "pages" : "pages/all.tif", "root=.");
}
END_TEST

static const struct {
    const char *views;
    int first;
    const char *flats, *darks;
} namings[] = {
    {"scan/Tomo/img%d.TIFF", 95, "scan/Flat_Before/img%d.tif", "scan/DARK_BEFORE/img%d.tif"},
    {"scan/brightfield_%d.tif", 0, "scan/flat_%d.tif", "scan/dark_%d.tif"},
    {"scan/%d.tif", 1, "scan/OB/%d.tif", "scan/dc/%d.tif"},
    {"scan/white_oak_%03d.tif", 0, "scan/white_oak_white_%d.tif", "scan/white_oak_dark_%d.tif"},
    {"scan/dark matter 2.5um_%d_v2.tif", 7, "scan/io%04d.tif", "scan/di%04d.tif"},
    {"scan/run12_%d.50.tif", -11, "scan/I0_%d.tif", "scan/darkField%d.tif"},
    {"scan/a/b/[x] %d0.tif", 0, "scan/a/open beam/%d.tif", "scan/a/b/Darks/%d.tif"},
};

START_TEST(names_tell_the_frames_apart)
{
    write_scan(namings[_i].views, namings[_i].first, namings[_i].flats, namings[_i].darks);
    assert_exact("scan", NULL);
    ck_assert_str_eq(intake_warnings(), "");
    /* The pattern in the description names the same files. */
    char options[256];
    text_format(options, sizeof options, "data_path=%s", lab_files_taken("views"));
    *strrchr(options, ' ') = '\0';
    lab_write_tar("upload", "scan");
    assert_exact("upload", options);
}
END_TEST

START_TEST(stray_files_are_left_out_by_name)
{
    write_usual();
    static double slices[4 * TOY_VIEWS * 9];
    lab_write_series("scan/recon/s_%d.tif", 0,
                     (struct lab_frames){slices, 4 * (size_t)TOY_VIEWS, 3, 3}, plain);
    lab_write_series("scan/180deg/p_%04d.tif", 0, TOY_FRAMES_OF(toy->counts, 2), plain);
    lab_write_series("scan/p_%04d - Copy.tif", 3, TOY_FRAMES_OF(toy->counts, 1), plain);
    lab_write_text("scan/._p_0001.tif", "Apple");
    lab_write_text("scan/Thumbs.db", "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1");
    lab_write_text("scan/notes.txt", "1\n2\n3\n");
    h5_close(h5_create("scan/settings.h5"));
    ck_assert_int_eq(mkfifo("scan/pipe.tif", 0600), 0);
    ck_assert_int_eq(symlink(".", "scan/again"), 0);
    assert_exact("scan", NULL);
    ck_assert_str_eq(lab_files_taken("views"), "p_*.tif 23;");
    ck_assert_str_eq(lab_files_taken("flats"), "flat_*.tif 3;");
    ck_assert_str_eq(lab_files_taken("angles"), "angles.txt 1;");
    ck_assert_str_eq(lab_files_taken("left-out"),
                     "._p_0001.tif 1;180deg/p_*.tif 2;notes.txt 1;p_0003 - Copy.tif 1;"
                     "recon/s_*.tif 92;settings.h5 1;Thumbs.db 1;");
    assert_contains(intake_warnings(), "180deg/p_0000.tif (a series of 2)");
}
END_TEST

START_TEST(two_scans_in_a_folder_keep_their_own_flats)
{
    write_scan("scan/s1_%d.tif", 0, "scan/s1_flat_%d.tif", "scan/dark_%d.tif");
    lab_write_series("scan/s2_%d.tif", 0, TOY_FRAMES_OF(toy->counts, TOY_VIEWS), plain);
    lab_write_series("scan/s2_flat_%d.tif", 0, TOY_FRAMES_OF(toy->counts, 3), plain);
    assert_exact("scan", NULL);
    assert_contains(intake_warnings(), "s2_0.tif (a series of 23)");
    intake_accept("scan", "data_path=s2_*");
    ck_assert_str_eq(lab_files_taken("views"), "s2_*.tif 23;");
    ck_assert_str_eq(lab_files_taken("flats"), "s2_flat_*.tif 3;");
}
END_TEST

/* The beam fades to half, and the flats say when they were taken: by name, or by the counter. */
START_TEST(flats_follow_the_beam)
{
    struct toy_scan *scan = toy_scan();
    static double late[TOY_PIXELS];
    toy = scan;
    for (size_t i = 0; i < TOY_VALUES; i++) {
        size_t pixel = i % TOY_PIXELS, view = i / TOY_PIXELS;
        double open = scan->flats[pixel] * (1 - 0.5 * ((double)view + 0.5) / TOY_VIEWS);
        scan->counts[i] = open * exp(-scan->integrals[i]);
        late[pixel] = scan->flats[pixel] / 2;
    }
    struct lab_tiff reals = {.bits = 32, .format = SAMPLEFORMAT_IEEEFP};
    lab_write_series("scan/t_%d.tif", 1, TOY_FRAMES_OF(scan->counts, TOY_VIEWS), reals);
    lab_write_series(_i ? "scan/ref_%d.tif" : "scan/Flat_Before/%d.tif", 0,
                     TOY_FRAMES_OF(scan->flats, 1), plain);
    lab_write_series(_i ? "scan/ref_%d.tif" : "scan/Flat_After/%d.tif", _i * (TOY_VIEWS + 1),
                     TOY_FRAMES_OF(late, 1), reals);
    write_angles("scan/angles.txt");
    assert_exact("scan", NULL);
}
END_TEST

START_TEST(a_gap_is_a_lost_frame_unless_the_angles_say_otherwise)
{
    write_usual();
    lab_write_tiff("scan/p_0003.5.tif", TOY_FRAMES_OF(toy->counts, 1), plain); /* no view */
    ck_assert_int_eq(rename("scan/p_0022.tif", "scan/p_0025.tif"), 0);
    assert_exact("scan", NULL);
    ck_assert_int_eq(rename("scan/p_0025.tif", "scan/p_0022.tif"), 0);
    ck_assert_int_eq(unlink("scan/p_0017.tif"), 0);
    const char *detail = refusal(NULL);
    assert_contains(detail, "p_0017.tif is missing");
    assert_contains(detail, "views=0:17");
    intake_accept("scan", "views=0:17");
    intake_assert_shape(17, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    intake_accept("scan", "angles_path=");
    assert_contains(intake_warnings(), "p_0017.tif");
}
END_TEST

START_TEST(flawed_frames_are_refused_by_name)
{
    write_usual();
    const char *name = _i ? "scan/p_0000.tif" : "scan/p_0009.tif";
    lab_write_tiff(name, (struct lab_frames){toy->counts, 1, TOY_ROWS, TOY_COLUMNS - 1}, plain);
    assert_contains(refusal(NULL), name + 5);
    assert_contains(refusal(NULL), "30 columns");
    lab_write_tiff(name, TOY_FRAMES_OF(toy->counts, 1), (struct lab_tiff){.bits = 8});
    assert_contains(refusal(NULL), name + 5);
    for (off_t length = 0; length < 400; length += 133) {
        lab_write_tiff(name, TOY_FRAMES_OF(toy->counts, 1), plain);
        ck_assert_int_eq(truncate(name, length), 0);
        assert_contains(refusal(NULL), name + 5);
    }
    write_usual();
    lab_write_tiff("scan/flat_1.tif", (struct lab_frames){toy->counts, 1, 2, 2}, plain);
    assert_contains(refusal(NULL), "flat_1.tif");
    intake_accept("scan", "flats_path=");
    lab_write_tiff("scan/p_3.TIF", TOY_FRAMES_OF(toy->counts, 1), plain);
    assert_contains(refusal("flats_path="), "same number");
}
END_TEST

START_TEST(a_stack_that_is_cut_between_pages_is_refused)
{
    write_usual();
    lab_write_tiff("upload", TOY_FRAMES_OF(toy->counts, TOY_VIEWS), plain);
    intake_accept("upload", NULL);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_str_eq(lab_files_taken("flats"), ""); /* an upload has no neighbours */
    ck_assert_int_eq(truncate("upload", 5000), 0);
    assert_contains(intake_refuse("upload", NULL, FAULT_UNUSABLE_FILE), "cut short");
}
END_TEST

/* Its one directory counts images that follow each other. */
START_TEST(a_large_stack_of_imagej_is_read)
{
    write_usual();
    struct lab_tiff style = {.description = "ImageJ=1.54f\nimages=23\nunit=\\u00B5m\n",
                             .resolution = 0.25F};
    lab_write_tiff("scan/all.tif",
                   (struct lab_frames){toy->counts, 1, (size_t)TOY_VIEWS * TOY_ROWS, TOY_COLUMNS},
                   style);
    TIFF *tiff = TIFFOpen("scan/all.tif", "r+c");
    ck_assert(tiff && TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, TOY_ROWS) &&
              TIFFRewriteDirectory(tiff));
    TIFFClose(tiff);
    assert_exact("scan", "data_path=all.tif");
    ck_assert_double_eq_tol(intake_number("detector_pixel"), 0.004, 1e-12);
}
END_TEST

START_TEST(parameters_reach_no_further_than_the_root)
{
    write_scan("scan/p_%d.tif", 0, "other/a%d.tif", "other/b/%d.tif");
    ck_assert_int_eq(rename("scan/angles.txt", "other/list"), 0);
    const char *options = "flats_path=../other/A*.tif&darks_path=other/b&angles_path=../other/list";
    assert_contains(refusal(options), "matches no file");
    char rooted[256];
    text_format(rooted, sizeof rooted, "%s&root=.", options);
    assert_exact("scan", rooted);
    ck_assert_int_eq(symlink("../other/b", "scan/dark"), 0);
    intake_accept("scan", NULL);
    ck_assert_str_eq(lab_files_taken("darks"), "");
    intake_accept("scan", "root=.");
    ck_assert_str_eq(lab_files_taken("darks"), "dark/*.tif 3;");
}
END_TEST

START_TEST(a_camera_on_its_side_is_turned)
{
    toy = toy_scan();
    const double *stored[] = {toy->counts, toy->flats, toy->darks};
    const char *names[] = {"scan/p%d.tif", "scan/flat%d.tif", "scan/dark%d.tif"};
    static double turned[TOY_VALUES];
    for (size_t k = 0; k < 3; k++) {
        size_t frames = k ? TOY_REFERENCES : TOY_VIEWS;
        for (size_t i = 0; i < frames * TOY_PIXELS; i++) {
            size_t pixel = i % TOY_PIXELS;
            turned[i - pixel + pixel % TOY_COLUMNS * TOY_ROWS + pixel / TOY_COLUMNS] = stored[k][i];
        }
        lab_write_series(names[k], 0, (struct lab_frames){turned, frames, TOY_COLUMNS, TOY_ROWS},
                         plain);
    }
    write_angles("scan/angles.txt");
    assert_exact("scan", "axes=theta:x:y");
    intake_refuse("scan", "axes=y:theta:x", FAULT_INVALID);
}
END_TEST

START_TEST(a_folder_is_known_by_the_files_that_are_taken)
{
    write_usual();
    struct file_digest digests[3];
    struct fault fault;
    for (size_t k = 0; k < 3; k++) {
        ASSERT_OK(
            intake_try((struct ingest_options){.input = "scan", .digest = &digests[k]}, &fault),
            fault);
        lab_write_text("scan/result.txt", "%zu", k);
        lab_write_tiff("scan/p_0001.tif", TOY_FRAMES_OF(toy->counts + (k ? 0 : TOY_PIXELS), 1),
                       plain);
    }
    ck_assert_str_eq(digests[0].sha256, digests[1].sha256);
    ck_assert_str_ne(digests[1].sha256, digests[2].sha256);
    ck_assert_uint_gt(digests[0].bytes, 2 * (size_t)TOY_VALUES);
}
END_TEST

START_TEST(another_scans_angles_are_not_taken)
{
    write_usual();
    const char *list = _i ? "scan/B/angles.txt" : "scan/q_angles.txt";
    write_angles(list);
    ck_assert_int_eq(unlink("scan/angles.txt"), 0);
    assert_exact("scan", NULL);
    ck_assert_int_eq(strstr(intake_warnings(), "not named like") != NULL, !_i);
    lab_write_series(_i ? "scan/B/p_%d.tif" : "scan/q_%d.tif", 0,
                     TOY_FRAMES_OF(toy->counts, TOY_VIEWS - 1), plain);
    intake_accept("scan", NULL);
    ck_assert_str_eq(lab_files_taken("angles"), "");
}
END_TEST

START_TEST(processed_copies_are_no_flats)
{
    static const char *const copies[] = {"scan/flat_corrected/p_%04d.tif", "scan/p_ff_%04d.tif",
                                         "scan/dark_subtracted_%d.tif", "scan/flats/std_%d.tif",
                                         "scan/normalised/p_%d.tif"};
    write_usual();
    lab_write_series(copies[_i], 0, TOY_FRAMES_OF(toy->integrals, TOY_VIEWS), plain);
    assert_exact("scan", NULL);
    ck_assert_str_eq(lab_files_taken("flats"), "flat_*.tif 3;");
    lab_write_series("only/flat_corrected_%d.tif", 0, TOY_FRAMES_OF(toy->counts, TOY_VIEWS), plain);
    lab_write_tiff("only/photo.tif", TOY_FRAMES_OF(toy->counts, 1), plain);
    intake_accept("only", NULL);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
}
END_TEST

START_TEST(a_sign_or_a_fraction_does_not_split_a_series)
{
    static const struct {
        const char *stem;
        double first, step;
    } forms[] = {{"p_", 0, 1.5}, {"tilt", -22, 2}, {"p-", 0, 0.25}, {"t2_a", -3, 0.5}};
    write_scan("other/%d.tif", 0, "scan/flat_%d.tif", "scan/dark_%d.tif");
    for (size_t i = 0; i < TOY_VIEWS; i++) {
        char name[64];
        text_format(name, sizeof name, "scan/%s%g.tif", forms[_i].stem,
                    forms[_i].first + forms[_i].step * (double)i);
        lab_write_tiff(name, TOY_FRAMES_OF(toy->counts + i * TOY_PIXELS, 1), plain);
    }
    assert_exact("scan", NULL);
    ck_assert_str_eq(intake_warnings(), "");
}
END_TEST

START_TEST(an_unnumbered_stack_begins_its_series)
{
    write_scan("other/%d.tif", 0, "scan/flat_%d.tif", "scan/dark_%d.tif");
    const char *names[] = {"scan/s.tif", "scan/s_1.tif", "scan/s_2.tif"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        lab_write_tiff(names[i], TOY_FRAMES_OF(toy->counts + 8 * i * TOY_PIXELS, i < 2 ? 8 : 7),
                       plain);
    }
    assert_exact("scan", NULL);
    ck_assert_str_eq(intake_warnings(), "");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, any_storage_gives_the_same, 0, COUNT_OF(styles));
    tcase_add_loop_test(tests, names_tell_the_frames_apart, 0, COUNT_OF(namings));
    tcase_add_test(tests, stray_files_are_left_out_by_name);
    tcase_add_test(tests, two_scans_in_a_folder_keep_their_own_flats);
    tcase_add_loop_test(tests, flats_follow_the_beam, 0, 2);
    tcase_add_test(tests, a_gap_is_a_lost_frame_unless_the_angles_say_otherwise);
    tcase_add_loop_test(tests, flawed_frames_are_refused_by_name, 0, 2);
    tcase_add_test(tests, a_stack_that_is_cut_between_pages_is_refused);
    tcase_add_test(tests, a_large_stack_of_imagej_is_read);
    tcase_add_test(tests, parameters_reach_no_further_than_the_root);
    tcase_add_test(tests, a_camera_on_its_side_is_turned);
    tcase_add_test(tests, a_folder_is_known_by_the_files_that_are_taken);
    tcase_add_loop_test(tests, another_scans_angles_are_not_taken, 0, 2);
    tcase_add_loop_test(tests, processed_copies_are_no_flats, 0, 5);
    tcase_add_loop_test(tests, a_sign_or_a_fraction_does_not_split_a_series, 0, 4);
    tcase_add_test(tests, an_unnumbered_stack_begins_its_series);
}
