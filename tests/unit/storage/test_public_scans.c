/* Files from real instruments, and what is known of them. */
#include <limits.h>
#include <math.h>

#include "solver/align/center.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"

static const struct {
    const char *file, *layout;
    struct scan_shape shape;
    const char *warning;
} accepted[] = {
    {"aps_tooth.h5", "data-exchange", {181, 2, 640}, ""},
    {"htc_ta_sinogram.h5", "native", {721, 1, 560}, "no angles"},
    {"htc_ta_subsample73.mat", "matlab", {61, 1, 560}, ""},
    {"dls_24737_nxtomo.nxs", "nxtomo", {91, 135, 160}, "taken to be degrees"},
    {"dendrite_rings.h5", "native", {360, 1, 1260}, ""},
    {"als_832_heartbeat_test.h5", "als", {64, 59, 50}, "from 0° to 180°"},
    {"dx_example5.h5", "data-exchange", {180, 256, 256}, "no dark frames"},
    {"aps_meta_mock.h5", "data-exchange", {11, 50, 50}, "says 6401"},
    {"htc_tb_v5.mat", "matlab", {181, 1, 560}, ""},
    {"dls_tiff", "tiff", {91, 135, 160}, "20 of the 111 lines"},
    {"mrc", "mrc", {91, 135, 160}, "91 of 1965600 values"},
    {"zeiss", "zeiss", {7, 256, 256}, "no flat frames"},
};

START_TEST(scans_are_recognised)
{
    intake_accept(public_data(accepted[_i].file), NULL);
    ck_assert_str_eq(intake_text("layout"), accepted[_i].layout);
    intake_assert_shape(accepted[_i].shape.views, accepted[_i].shape.rows,
                        accepted[_i].shape.columns);
    assert_contains(intake_warnings(), accepted[_i].warning);
}
END_TEST

static const struct {
    const char *file;
    enum fault_kind kind;
    const char *cause, *remedy;
} refused[] = {
    {"aps_txm.h5", FAULT_UNUSABLE_FILE, "only one view", "whole scan"},
    {"dls_24888.nxs", FAULT_UNUSABLE_FILE, "pco1-24888.hdf", "tar"},
    {"dls_i12_360_112482.nxs", FAULT_UNUSABLE_FILE, "pco1-112482.hdf", "tar"},
    {"dls_k11/k11-18014.nxs", FAULT_UNUSABLE_FILE, "k11-18014-imaging.h5", "--import-root"},
    {"nexus_autogen_NXtomo.hdf5", FAULT_UNUSABLE_FILE, "a scalar", "data_path"},
    {"zeiss/test_chip00.xrm", FAULT_UNUSABLE_FILE, "only one view", ".txrm"},
    {"nikon/axitom_settings.xtekct", FAULT_UNUSABLE_FILE, "3142 views, of 2000 columns", "folder"},
    {"nikon/laminography.xtekct", FAULT_UNUSABLE_FILE, "Lego -30 tilt_", "folder"},
    {"matlab73_sparse_layout.mat", FAULT_UNUSABLE_FILE, "No scan", "data_path"},
    {"htc_ta_geometry.h5", FAULT_UNUSABLE_FILE, "No scan", "/v1/geometries"},
};

START_TEST(other_files_are_refused)
{
    const char *detail = intake_refuse(public_data(refused[_i].file), NULL, refused[_i].kind);
    assert_contains(detail, refused[_i].cause);
    assert_contains(detail, refused[_i].remedy);
}
END_TEST

static double mean_of_row(size_t row)
{
    struct scan_shape shape = scan_shape(intake_scan());
    const float *values = intake_row(row);
    double sum = 0;
    for (size_t i = 0; i < shape.views * shape.columns; i++) {
        sum += values[i];
    }
    return sum / (double)(shape.views * shape.columns);
}

/* The scan's own angles, unless `step` is above 0. */
static struct center_estimate center_of_row(size_t row, double step, double focal_length)
{
    static double angles[3001];
    struct scan_shape shape = scan_shape(intake_scan());
    for (size_t view = 0; view < shape.views; view++) {
        angles[view] = (step > 0 ? step * (double)view : intake_angle(view)) * M_PI / 180;
    }
    struct sinogram sinogram = {intake_row(row), shape.views, shape.columns, angles};
    struct center_estimate estimate;
    struct fault fault;
    ASSERT_OK(center_find(&sinogram, focal_length, &estimate, &fault), fault);
    return estimate;
}

static const struct {
    const char *file;
    size_t row;
    double center, tolerance, step, focal_length;
} centers[] = {
    {"aps_tooth.h5", 0, 295.9, 0.4, 0, 0},
    {"aps_tooth.h5", 1, 295.9, 0.4, 0, 0},
    {"dls_24737_nxtomo.nxs", 67, 85.9, 0.3, 0, 0},
    {"dendrite_rings.h5", 0, 629.3, 0.5, 0, 0},
    {"htc_ta_sinogram.h5", 0, 279.5, 0.5, 0.5, 553.74 / 0.2},
};

START_TEST(centers_are_found)
{
    intake_accept(public_data(centers[_i].file), NULL);
    struct center_estimate estimate =
        center_of_row(centers[_i].row, centers[_i].step, centers[_i].focal_length);
    ck_assert_msg(!estimate.doubtful, "%s", estimate.reason);
    ck_assert_double_eq_tol(estimate.center, centers[_i].center, centers[_i].tolerance);
}
END_TEST

START_TEST(the_zeiss_scan_has_its_known_values)
{
    intake_accept(public_data("zeiss/txrm_test_chip_tomo.txrm"), "kind=attenuation");
    ck_assert_mem_eq(intake_row(0), ((float[]){10, 11, 16}), 3 * sizeof(float));
    ck_assert_double_eq_tol(intake_angle(0), -45.018, 1e-3);
    ck_assert_double_eq_tol(intake_number("detector_pixel"), 0.15578948e-3, 1e-11);
    ck_assert_ptr_null(intake_text("beam"));
}
END_TEST

START_TEST(the_tiffs_are_the_scan_of_the_nexus_file)
{
    intake_accept(public_data("dls_24737_nxtomo.nxs"), NULL);
    double mean = mean_of_row(67), last = intake_angle(90);
    intake_accept(public_data("dls_tiff"), NULL);
    ck_assert_double_eq_tol(mean_of_row(67), mean, 1e-3);
    ck_assert_double_eq_tol(intake_angle(90), last, 1e-3);
    ck_assert_double_eq_tol(center_of_row(67, 0, 0).center, 85.9, 0.3);
}
END_TEST

START_TEST(an_old_matlab_file_has_its_geometry_unless_it_is_cut)
{
    intake_accept(public_data("htc_tb_v5.mat"), NULL);
    ck_assert_double_eq(intake_angle(180), 165);
    ck_assert_double_eq(intake_number("source_to_axis"), 410.66);
    struct buffer head = {0};
    struct fault fault;
    ASSERT_OK(
        buffer_add_file(&head, public_data("htc_tb_v5.mat"), 200000, &fault) &&
            files_replace(".", "cut.mat", &(struct files_part){head.bytes, head.length}, 1, &fault),
        fault);
    buffer_release(&head);
    assert_contains(intake_refuse("cut.mat", NULL, FAULT_UNUSABLE_FILE), "cut short");
}
END_TEST

START_TEST(the_mock_scan_is_half_transparent)
{
    intake_accept(public_data("aps_meta_mock.h5"), NULL);
    ck_assert_double_eq_tol(mean_of_row(7), M_LN2, 1e-6);
}
END_TEST

START_TEST(a_diamond_master_reads_through_its_links)
{
    char options[PATH_MAX];
    text_format(options, sizeof options, "root=%s", public_data("dls_k11"));
    intake_accept(public_data("dls_k11/k11-18014.nxs"), options);
    intake_assert_shape(3001, 22, 26);
    assert_contains(intake_warnings(), "/entry/imaging/gts_theta_value");
    ck_assert_double_eq_tol(mean_of_row(11), 0.163, 0.001);
    ck_assert(center_of_row(11, 0, 0).doubtful);
}
END_TEST

START_TEST(the_matlab_scan_is_part_of_the_full_one)
{
    static double expected[61 * 560];
    intake_accept(public_data("htc_ta_sinogram.h5"), NULL);
    const float *full = intake_row(0) + (size_t)598 * 560;
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        expected[i] = full[i];
    }
    intake_accept(public_data("htc_ta_subsample73.mat"), NULL);
    ck_assert_double_lt(intake_distance(expected), 1e-6);
    ck_assert_double_eq(intake_angle(0), 299);
    ck_assert_double_eq(intake_angle(60), 329);
    struct center_estimate estimate = center_of_row(0, 0, 553.74 / 0.2);
    ck_assert(estimate.doubtful);
    ck_assert_double_eq_tol(estimate.center, 279.5, 0.5);

    /* The geometry file of the full scan says the same. */
    for (int file = 0; file < 2; file++) {
        ck_assert_str_eq(intake_text("beam"), "fan");
        ck_assert_str_eq(intake_text("length_unit"), "mm");
        ck_assert_double_eq(intake_number("detector_pixel"), 0.2);
        ck_assert_double_eq(intake_number("source_to_axis"), 410.66);
        ck_assert_double_eq(intake_number("source_to_detector"), 553.74);
        struct fault fault;
        struct ingest_options options = {.subject = INGEST_GEOMETRY,
                                         .input = public_data("htc_ta_geometry.h5")};
        ASSERT_OK(intake_try(options, &fault), fault);
    }
    ck_assert_double_eq(intake_angle(720), 360);
}
END_TEST

void test_suite(TCase *tests)
{
    require_public_data();
    tcase_add_test(tests, the_zeiss_scan_has_its_known_values);
    tcase_add_test(tests, the_tiffs_are_the_scan_of_the_nexus_file);
    tcase_add_test(tests, an_old_matlab_file_has_its_geometry_unless_it_is_cut);
    tcase_add_loop_test(tests, scans_are_recognised, 0, COUNT_OF(accepted));
    tcase_add_loop_test(tests, other_files_are_refused, 0, COUNT_OF(refused));
    tcase_add_loop_test(tests, centers_are_found, 0, COUNT_OF(centers));
    tcase_add_test(tests, the_mock_scan_is_half_transparent);
    tcase_add_test(tests, a_diamond_master_reads_through_its_links);
    tcase_add_test(tests, the_matlab_scan_is_part_of_the_full_one);
}
