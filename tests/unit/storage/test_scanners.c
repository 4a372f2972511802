/* Nikon's, Waygate's and Bruker's settings beside their frames, and Zeiss's and MRC's single files.
 */
#include <gsf/gsf.h>
#include <math.h>
#include <tiffio.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/lab_files.h"
#include "tests/support/toy_scan.h"

static const struct {
    const char *layout, *settings, *frames, *seventh;
    int first, direction;
    void (*write)(const char *path, struct lab_frames frames, double step, const char *more);
} vendors[] = {
    {"nikon", "scan/a.XTEKCT", "scan/ROCK 7_%04d.tif", "ROCK 7_0007.tif", 1, -1, lab_write_nikon},
    {"waygate", "scan/rock7.pca", "scan/rock7%05d.tif", "rock700007.tif", 1, 1, lab_write_waygate},
    {"bruker", "scan/x.log", "scan/v1.2 a~01%08d.tif", "v1.2 a~0100000007.tif", 0, 1,
     lab_write_bruker},
};
enum { NIKON, WAYGATE, BRUKER };

static double counts[TOY_VALUES + TOY_PIXELS], integrals[TOY_VALUES];

static void make_counts(void)
{
    const struct toy_scan *toy = toy_scan();
    for (size_t i = 0; i < TOY_VALUES; i++) {
        counts[i] = round(LAB_WHITE * exp(-toy->integrals[i]));
        integrals[i] = -log(counts[i] / LAB_WHITE);
    }
}

/* Waygate's has one more frame at the end. */
static void write_scan(int vendor, const char *more)
{
    make_counts();
    lab_write_series(vendors[vendor].frames, vendors[vendor].first,
                     TOY_FRAMES_OF(counts, TOY_VIEWS + (size_t)(vendor == WAYGATE)),
                     (struct lab_tiff){0});
    vendors[vendor].write(vendors[vendor].settings, TOY_FRAMES_OF(counts, TOY_VIEWS), 15, more);
}

static void assert_exact(const char *path, const char *options)
{
    intake_accept(path, options);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(integrals), TOY_EXACT);
}

static const char *refusal(const char *path)
{
    return intake_refuse(path, NULL, FAULT_UNUSABLE_FILE);
}

START_TEST(the_settings_give_the_whole_geometry)
{
    write_scan(_i, "");
    lab_write_tiff("scan/preview.tif", (struct lab_frames){counts, 1, 2, 2}, (struct lab_tiff){0});
    vendors[_i].write("scan/volume/copy_rec.txt", TOY_FRAMES_OF(counts, 5), 1, "");
    lab_write_tar("upload", "scan");
    const char *paths[] = {"scan", "upload", vendors[_i].settings};
    for (size_t k = 0; k < COUNT_OF(paths); k++) {
        assert_exact(paths[k], "root=.");
        ck_assert_str_eq(intake_text("layout"), vendors[_i].layout);
        ck_assert_str_eq(intake_text("beam"), "cone");
        ck_assert_str_eq(intake_text("length_unit"), "mm");
        ck_assert_double_eq(intake_number("detector_pixel"), 2);
        ck_assert_double_eq(intake_number("source_to_axis"), 100);
        ck_assert_double_eq(intake_number("source_to_detector"), 200);
        ck_assert_double_eq(intake_number("direction"), vendors[_i].direction);
        ck_assert_double_eq(intake_angle(22), 330);
        ck_assert_str_eq(intake_warnings(), "");
    }
    assert_contains(refusal(vendors[_i].settings), "Only settings");
    char name[64];
    text_format(name, sizeof name, "scan/%s", vendors[_i].seventh);
    ck_assert_int_eq(unlink(name), 0);
    assert_contains(refusal("scan"), vendors[_i].seventh);
}
END_TEST

static const struct {
    int vendor;
    const char *lines, *field;
    double value;
} offsets[] = {
    {NIKON, "CentreOfRotationTop=2\nCentreOfRotationBottom=2", "center", 16},
    {NIKON, "centreofrotationtop = -0,5\nCentreOfRotationBottom=0.5", "detector_roll", 5.7106},
    {NIKON, "ObjectOffsetX=-1.5\nDetectorOffsetX=1", "center", 13},
    {NIKON, "DetectorOffsetY=3", "center_row", 3.5},
    {NIKON, "ObjectTilt=0.1", "center_row", 2.1745},
    {NIKON, "ObjectTilt=30", "axis_tilt", -30},
    {NIKON, "VoxelSizeX=2", "grid_pixel", 2},
    {NIKON, "Units=cm", "source_to_axis", 1000},
    {WAYGATE, "[Geometry]\ncx=14\nCalibValue=-0.5", "center", 13.5},
    {WAYGATE, "[GEOMETRY]\ncy=1", "center_row", 1},
    {BRUKER, "Optical Axis (line)=  3", "center_row", 3},
    {BRUKER, "rotation direction=cw", "direction", -1},
};

START_TEST(offsets_have_their_signs)
{
    write_scan(offsets[_i].vendor, offsets[_i].lines);
    assert_exact("scan", NULL);
    ck_assert_double_eq_tol(intake_number(offsets[_i].field), offsets[_i].value, 1e-4);
}
END_TEST

static const struct {
    int vendor;
    const char *lines, *cause;
} unusable[] = {
    {NIKON, "SrcToObject=1,234.5", "SrcToObject is \"1,234.5\""},
    {NIKON, "SrcToDetector=1,200", "comma"},
    {NIKON, "DetectorPixelsX=62", "62 columns"},
    {NIKON, "Projections=24", "ROCK 7_0024.tif is missing"},
    {NIKON, "[XTekHelixCT]\nName=a", "helical"},
    {WAYGATE, "[Helixscan]\nActive=1", "helical"},
    {WAYGATE, "[VSensor]\nNumTiles=2", "tiled"},
    {WAYGATE, "[Geometry]\nVoxelSizeX=1.3", "VoxelSizeX"},
    {BRUKER, "Scanning Trajectory=SPIRAL", "SPIRAL"},
    {BRUKER, "Number Of Horizontal Offset Positions=2", "several positions"},
    {BRUKER, "Number Of Files=24", "v1.2 a~0100000023.tif is missing"},
};

START_TEST(what_cannot_be_modelled_is_refused)
{
    write_scan(unusable[_i].vendor, unusable[_i].lines);
    assert_contains(refusal("scan"), unusable[_i].cause);
}
END_TEST

START_TEST(measured_angles_override_the_steps)
{
    write_scan(NIKON, "CoefX1=0.8\nCoefX2=0.2");
    double angles[TOY_VIEWS + 1];
    for (size_t i = 0; i < COUNT_OF(angles); i++) {
        angles[i] = 15.25 * (double)i;
    }
    lab_write_angles(
        _i ? "scan/Rock 7.ang" : "scan/_ctdata.txt",
        _i ? "Proj\tAngle(deg)\r\n"
           : "Projections\tFrames\tExposure\n23\t1\t500\nProjection\tAngle(deg)\tTime(s)\n",
        _i ? "%d: %g\r\n" : "%1$d\t%2$g\t%1$d.5\n", angles, COUNT_OF(angles));
    assert_exact("scan", NULL);
    ck_assert_double_eq(intake_angle(22), angles[22]);
    assert_contains(intake_warnings(), "prepare.hardening to [0.25, 0, 0]");
}
END_TEST

START_TEST(an_older_skyscan_counts_its_arc_and_states_no_open_beam)
{
    make_counts();
    for (size_t i = 0; i < TOY_VALUES; i++) { /* noise that is alike on both sides */
        counts[i] += 100.0 * (double)(i % 3 + i % 5 + i % 7) - 600;
    }
    lab_write_series("scan/a%04d.tif", 0, TOY_FRAMES_OF(counts, TOY_VIEWS), (struct lab_tiff){0});
    lab_write_tiff("scan/aarc.tif", TOY_FRAMES_OF(counts, 1), (struct lab_tiff){0});
    lab_write_bruker("scan/a.log", TOY_FRAMES_OF(counts, TOY_VIEWS + 1), 9,
                     "Filename Prefix=a\nReference Intensity=0");
    intake_accept("scan", NULL);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_eq_tol(intake_row(0)[0], -log(counts[0] / LAB_WHITE), 2e-3);
    assert_contains(intake_warnings(), "If a0023.tif was a view");
    ck_assert_int_eq(rename("scan/aarc.tif", "scan/barc.tif"), 0);
    assert_contains(refusal("scan"), "a0023.tif is missing");
}
END_TEST

static void put_stream(GsfOutput *folder, const char *name, const void *data, size_t bytes)
{
    GsfOutput *stream = gsf_outfile_new_child(GSF_OUTFILE(folder), name, FALSE);
    ck_assert(gsf_output_write(stream, bytes, data) && gsf_output_close(stream));
    g_object_unref(stream);
}

static GsfOutput *next_folder(GsfOutfile *file, GsfOutput *folder, const char *name)
{
    if (folder) {
        ck_assert(gsf_output_close(folder));
        g_object_unref(folder);
    }
    return name ? gsf_outfile_new_child(file, name, TRUE) : NULL;
}

/* A cone scan whose views run through the toy's again and again, with a reference of half their
 * exposure. */
static void write_txrm(int32_t views, int32_t written, int32_t mode)
{
    GsfOutput *sink = gsf_output_stdio_new("scan.txrm", NULL);
    GsfOutfile *file = gsf_outfile_msole_new(sink);
    float angles[128], seconds[128], reference[TOY_PIXELS];
    for (size_t i = 0; i < TOY_PIXELS; i++) {
        angles[i % 128] = (float)(i % 128) - 50;
        seconds[i % 128] = 2;
        reference[i] = LAB_WHITE / 2.0F;
    }
    GsfOutput *folder = next_folder(file, NULL, "ImageInfo");
    put_stream(folder, "ImageWidth", &(int32_t){TOY_COLUMNS}, 4);
    put_stream(folder, "ImageHeight", &(int32_t){TOY_ROWS}, 4);
    put_stream(folder, "NoOfImages", &views, 4);
    put_stream(folder, "AcquisitionMode", &mode, 4);
    put_stream(folder, "DataType", &(int32_t){5}, 4);
    put_stream(folder, "PixelSize", &(float){5}, 4);
    put_stream(folder, "StoRADistance", &(float){-20}, 4);
    put_stream(folder, "DtoRADistance", &(float){60}, 4);
    put_stream(folder, "Angles", angles, 4 * (size_t)views);
    put_stream(folder, "ExpTimes", seconds, 4 * (size_t)views);
    folder = next_folder(file, folder, "alignment");
    put_stream(folder, "X-Shifts", seconds, 4 * (size_t)views);
    folder = next_folder(file, folder, "ReferenceData");
    put_stream(folder, "DataType", &(int32_t){10}, 4);
    put_stream(folder, "ExpTime", &(float){1}, 4);
    put_stream(folder, "Image", reference, sizeof reference);
    for (int view = 0; view < written; view++) {
        char name[32];
        uint16_t frame[TOY_PIXELS];
        for (size_t i = 0; i < TOY_PIXELS; i++) {
            frame[i] = (uint16_t)counts[(size_t)view % TOY_VIEWS * TOY_PIXELS + i];
        }
        text_format(name, sizeof name, "ImageData%d", view / 100 + 1);
        folder = view % 100 ? folder : next_folder(file, folder, name);
        text_format(name, sizeof name, "Image%d", view + 1);
        put_stream(folder, name, frame, sizeof frame);
    }
    next_folder(file, folder, NULL);
    ck_assert(gsf_output_close(GSF_OUTPUT(file)));
    g_object_unref(file);
    g_object_unref(sink);
}

START_TEST(a_txrm_has_its_reference_and_shifts)
{
    make_counts();
    write_txrm(5 * TOY_VIEWS, 5 * TOY_VIEWS, 0);
    assert_exact("scan.txrm", "views=92:115");
    ck_assert_double_eq(intake_angle(0), 42);
    ck_assert_double_eq_tol(intake_number("detector_pixel"), 0.02, 1e-12);
    ck_assert_double_eq(intake_number("source_to_detector"), 80);
    const json_t *shifts =
        json_object_get(json_object_get(scan_description(intake_scan()), "geometry"), "shifts");
    ck_assert_uint_eq(json_array_size(shifts), TOY_VIEWS);
    ck_assert_double_eq(json_number_value(json_array_get(json_array_get(shifts, 3), 0)), -2);
    ck_assert_int_eq(truncate("scan.txrm", 20000), 0);
    assert_contains(refusal("scan.txrm"), "cut short");
    write_txrm(TOY_VIEWS, 20, 0);
    assert_contains(refusal("scan.txrm"), "ImageData1/Image21");
    write_txrm(TOY_VIEWS, TOY_VIEWS, 3);
    assert_contains(refusal("scan.txrm"), "no projections");
}
END_TEST

static const struct lab_mrc modes[] = {{.mode = 0},
                                       {.mode = 1, .big_endian = true},
                                       {.mode = 2, .big_endian = true},
                                       {.mode = 6},
                                       {.mode = 12}};

START_TEST(an_mrc_takes_its_angles_from_the_best_source)
{
    const struct toy_scan *toy = toy_scan();
    double tilts[TOY_VIEWS];
    char notes[4096] = "PixelSpacing = 5\n[T = Tilt axis angle = 180, binning = 2]\n";
    for (size_t i = TOY_VIEWS; i-- > 0;) {
        tilts[i] = -55.5 + 5 * (double)i;
        text_append(notes, sizeof notes, "[ZValue = %zu]\nTiltAngle = %g\n", i, tilts[i] + 1);
    }
    struct lab_mrc style = modes[_i];
    style.tilts = tilts;
    lab_write_mrc("scan/a.st", TOY_FRAMES_OF(toy->counts, TOY_VIEWS), style);
    lab_write_text("scan/other.rawtlt", "1\n2\n3\n");
    intake_accept("scan", "kind=attenuation");
    ck_assert_double_eq(intake_distance(toy->counts), 0);
    ck_assert_double_eq_tol(intake_angle(1), -50.5, 1e-9);
    ck_assert_str_eq(intake_text("shifts"), "auto");
    lab_write_text("scan/a.st.mdoc", "%s", notes);
    intake_accept("scan/a.st", "root=.");
    ck_assert_double_eq(intake_angle(1), -49.5);
    ck_assert_double_eq_tol(intake_number("detector_pixel"), 5e-7, 1e-15);
    lab_write_angles("scan/A.RAWTLT", "", "%d %g\n", toy->degrees, TOY_VIEWS);
    intake_accept("scan", NULL);
    ck_assert_double_eq_tol(intake_angle(1), toy->degrees[1], 1e-4);
    ck_assert_str_eq(lab_files_taken("left-out"), "other.rawtlt 1;");
    ck_assert_int_eq(truncate("scan/a.st", 3000), 0);
    assert_contains(refusal("scan"), "a.st is cut short");
}
END_TEST

START_TEST(the_stated_open_beam_is_held_against_the_frames)
{
    static const struct {
        double air, open;
        struct lab_tiff style;
        const char *lines;
    } cases[] = {{250, 250, {.bits = 8}, ""},
                 {1, 1, {.bits = 32, .format = SAMPLEFORMAT_IEEEFP}, ""},
                 {LAB_WHITE, LAB_WHITE, {0}, "WhiteLevel=60,000"},
                 {250, LAB_WHITE, {0}, ""}};
    write_scan(NIKON, cases[_i].lines);
    for (size_t i = 0; i < TOY_VALUES; i++) {
        counts[i] *= cases[_i].air / LAB_WHITE;
        counts[i] = cases[_i].style.format ? counts[i] : round(counts[i]);
        integrals[i] = -log(counts[i] / cases[_i].open);
    }
    lab_write_series(vendors[NIKON].frames, 1, TOY_FRAMES_OF(counts, TOY_VIEWS), cases[_i].style);
    assert_exact("scan", NULL);
    assert_contains(intake_warnings(), "WhiteLevel");
}
END_TEST

START_TEST(another_scans_angles_are_not_taken)
{
    write_scan(NIKON, "");
    const double *degrees = toy_scan()->degrees;
    lab_write_angles("scan/b.ang", "", "%d: %g\n", degrees, TOY_VIEWS);
    intake_accept("scan", NULL);
    assert_contains(intake_warnings(), "b.ang, though it is not named like");
    lab_write_nikon("scan/b.xtekct", TOY_FRAMES_OF(counts, TOY_VIEWS), 15, "Name=b");
    intake_accept("scan/a.XTEKCT", "root=.");
    ck_assert_double_eq(intake_angle(22), 330);

    lab_write_mrc("tilts/TS_01.mrc", TOY_FRAMES_OF(counts, TOY_VIEWS), (struct lab_mrc){.mode = 6});
    lab_write_angles("tilts/TS_02.tlt", "", "%d %g\n", degrees, TOY_VIEWS);
    intake_accept("tilts", NULL);
    assert_contains(intake_warnings(), "TS_02.tlt, though it is not named like");
    lab_write_angles("tilts/TS_01.rawtlt", "", "%d %g\n", degrees, TOY_VIEWS);
    intake_accept("tilts", NULL);
    ck_assert_str_eq(lab_files_taken("angles"), "TS_01.rawtlt 1;");
    ck_assert_int_eq(rename("tilts/TS_01.rawtlt", "tilts/TS_02.mrc"), 0);
    intake_accept("tilts", NULL);
    ck_assert_str_eq(lab_files_taken("angles"), "");
}
END_TEST

START_TEST(a_stray_volume_does_not_hide_a_scan)
{
    make_counts();
    struct lab_frames frames = TOY_FRAMES_OF(counts, TOY_VIEWS);
    lab_write_series("scan/p_%d.tif", 0, frames, (struct lab_tiff){0});
    lab_write_mrc("scan/vol_rec.mrc", frames, (struct lab_mrc){.mode = 6});
    lab_write_mrc("scan/volume.mrc", frames, (struct lab_mrc){.mode = 6});
    hid_t file = h5_create("scan/recon.h5");
    h5_put(file, "/exchange/data", TOY_SHAPE, counts);
    h5_close(file);
    intake_accept("scan", NULL);
    ck_assert_str_eq(intake_text("layout"), "tiff");
    assert_contains(intake_warnings(), "one of: recon.h5 vol_rec.mrc volume.mrc.");

    h5_close(toy_scan_write(toy_scan(), "scan/z.h5"));
    lab_write_mrc("scan/a.mrc", frames, (struct lab_mrc){.mode = 6});
    intake_accept("scan", NULL);
    ck_assert_str_eq(lab_files_taken("scan"), "z.h5 1;");
    ck_assert_str_eq(lab_files_taken("left-out"), "a.mrc 1;p_*.tif 23;vol_rec.mrc 1;volume.mrc 1;");
    assert_contains(intake_warnings(), "one of: a.mrc.");
    assert_contains(intake_warnings(), "set master to p_0.tif");
}
END_TEST

START_TEST(a_lone_picture_does_not_hide_a_refusal)
{
    make_counts();
    lab_write_tiff("scan/photo.tif", TOY_FRAMES_OF(counts, 1), (struct lab_tiff){0});
    hid_t file = h5_create("scan/a.h5");
    h5_put(file, "/odd/one", TOY_SHAPE, counts);
    h5_put(file, "/odd/two", TOY_SHAPE, counts);
    h5_close(file);
    assert_contains(refusal("scan"), "/odd/two");
    lab_write_text("scan/s.mat", "MATLAB 5.0 MAT-file");
    assert_contains(refusal("scan"), "MATLAB file is cut short");
}
END_TEST

START_TEST(of_equal_scans_the_nearest_and_fullest_is_taken)
{
    write_scan(NIKON, "");
    lab_write_series("scan/0/ROCK 7_%d.tif", 1, TOY_FRAMES_OF(counts, TOY_VIEWS),
                     (struct lab_tiff){0});
    lab_write_nikon("scan/0/a.xtekct", TOY_FRAMES_OF(counts, TOY_VIEWS), 15, "");
    lab_write_nikon("scan/1.xtekct", TOY_FRAMES_OF(counts, 10), 15, "");
    intake_accept("scan", NULL);
    ck_assert_str_eq(lab_files_taken("settings"), "a.XTEKCT 1;");

    struct lab_mrc style = {.mode = 6};
    lab_write_mrc("tilts/a.mrc", TOY_FRAMES_OF(counts, 3), style);
    lab_write_mrc("tilts/ts.mrc", TOY_FRAMES_OF(counts, 20), style);
    lab_write_mrc("tilts/ts_full.mrc", TOY_FRAMES_OF(counts, TOY_VIEWS), style);
    lab_write_angles("tilts/ts.rawtlt", "", "%d %g\n", toy_scan()->degrees, 20);
    intake_accept("tilts", NULL);
    ck_assert_str_eq(lab_files_taken("views"), "ts.mrc 1;");
}
END_TEST

START_TEST(a_guess_at_matlabs_rows_and_columns_is_told)
{
    const struct toy_scan *toy = toy_scan();
    hid_t file = h5_create("scan.mat");
    h5_put(file, "/sinogram", TOY_SHAPE, toy->integrals);
    h5_mark(file, "/sinogram", "MATLAB_class", "double");
    h5_put(file, "/angles", SHAPE(TOY_VIEWS), toy->degrees);
    h5_close(file);
    intake_accept("scan.mat", NULL);
    assert_contains(intake_warnings(), "31 rows of 5 columns");
    assert_contains(intake_warnings(), "axes=theta:y:x");
    intake_accept("scan.mat", "axes=theta:y:x");
    ck_assert_double_lt(intake_distance(toy->integrals), TOY_EXACT);
    ck_assert_ptr_null(strstr(intake_warnings(), "axes="));

    file = h5_edit("scan.mat");
    h5_remove(file, "/sinogram");
    h5_put(file, "/sinogram", SHAPE(TOY_VIEWS, TOY_VIEWS), toy->integrals);
    h5_mark(file, "/sinogram", "MATLAB_class", "double");
    h5_close(file);
    intake_accept("scan.mat", NULL);
    assert_contains(intake_warnings(), "axes=theta:x.");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_settings_give_the_whole_geometry, 0, COUNT_OF(vendors));
    tcase_add_loop_test(tests, offsets_have_their_signs, 0, COUNT_OF(offsets));
    tcase_add_loop_test(tests, what_cannot_be_modelled_is_refused, 0, COUNT_OF(unusable));
    tcase_add_loop_test(tests, measured_angles_override_the_steps, 0, 2);
    tcase_add_test(tests, an_older_skyscan_counts_its_arc_and_states_no_open_beam);
    tcase_add_test(tests, a_txrm_has_its_reference_and_shifts);
    tcase_add_loop_test(tests, an_mrc_takes_its_angles_from_the_best_source, 0, COUNT_OF(modes));
    tcase_add_loop_test(tests, the_stated_open_beam_is_held_against_the_frames, 0, 4);
    tcase_add_test(tests, another_scans_angles_are_not_taken);
    tcase_add_test(tests, a_stray_volume_does_not_hide_a_scan);
    tcase_add_test(tests, a_lone_picture_does_not_hide_a_refusal);
    tcase_add_test(tests, of_equal_scans_the_nearest_and_fullest_is_taken);
    tcase_add_test(tests, a_guess_at_matlabs_rows_and_columns_is_told);
}
