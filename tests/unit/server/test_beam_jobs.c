/* Fans, cones and coupled stacks as jobs: from a scan and a request to a result. */
#include <hdf5.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "server/pipeline/trial.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/result/result.h"
#include "tests/support/beam_scan.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/requests.h"

static double resolved(const struct fixture_job *job, const char *pointer)
{
    ck_assert_msg(json_is_number(pointer_get(job->resolved, pointer)), "%s is no number", pointer);
    return json_number_value(pointer_get(job->resolved, pointer));
}

static double error_of(const struct fixture_job *job, const float *truth)
{
    return beam_error(job->image, truth, job->slices * job->size * job->size);
}

static void assert_replays(const struct scan *scan, const struct fixture_job *job)
{
    struct fixture_job again = {.threads = 2};
    ASSERT_OK(fixture_try(&again, scan, job->resolved), again.fault);
    ck_assert_double_eq(error_of(&again, job->image), 0);
}

/* In millimetres, over a full turn and a short scan. */
START_TEST(a_fan_needs_no_settings)
{
    struct geometry geometry = beam_snug(BEAM_FAN, 64, 1, 48);
    beam_turn(&geometry, 0, _i ? 230 : 360);
    geometry.grid_pixel = 0.02;
    geometry.detector_pixel *= 0.02;
    geometry.source_to_axis *= 0.02;
    geometry.source_to_detector *= 0.02;
    const struct scan *scan = beam_scan(&geometry, 0.01, NULL);
    const struct fixture_job *job = fixture_run(scan, fixture_json("{}"));
    ck_assert_double_eq_tol(resolved(job, "/geometry/center"), geometry.center, 0.3);
    ck_assert_double_eq_tol(resolved(job, "/geometry/grid_pixel"), 0.02, 1e-12);
    ck_assert_double_lt(error_of(job, beam_lasting(beam_truth(&geometry))), 0.06);
    assert_replays(scan, job);
}

START_TEST(a_cone_needs_no_settings_and_halves_the_error_of_fdk)
{
    struct geometry geometry = beam_snug(BEAM_CONE, 32, 20, 16);
    const float *truth = beam_lasting(beam_truth(&geometry));
    const struct scan *scan = beam_scan(&geometry, 0.02, NULL);
    const struct fixture_job *fdk =
        fixture_run(scan, fixture_json("{'solver': {'preset': 'fbp'}}"));
    const struct fixture_job *job = fixture_run(scan, fixture_json("{}"));
    ck_assert_uint_eq(job->slices, 20);
    ck_assert_double_eq_tol(resolved(job, "/geometry/center"), geometry.center, 0.3);
    ck_assert_double_eq(resolved(job, "/solver/regularizer/dimensions"), 3);
    ck_assert_double_eq(resolved(job, "/solver/margin_slices"), 0);
    ck_assert_double_lt(error_of(job, truth), error_of(fdk, truth) / 2);
    assert_replays(scan, job);
}

static void keep_preview(void *context, const json_t *data, const float *image, size_t size)
{
    (void)data;
    memcpy(((struct fixture_job *)context)->context, image, size * size * sizeof *image);
}

START_TEST(events_describe_the_volume_and_show_a_slice)
{
    struct geometry geometry = beam_snug(_i ? BEAM_CONE : BEAM_FAN, 32, 12, 16);
    float *truth = beam_lasting(beam_truth(&geometry)), preview[32 * 32];
    struct fixture_job job = {.observer.cycle = keep_preview, .context = preview};
    const json_t *request = fixture_json(
        "{'preview_row': 4, 'geometry': {'center': 16.8}, 'solver': {'method': 'ripg1', "
        "'stop': {'cycles': 3}, 'regularizer': {'weight': 1, 'dimensions': 3}}}");
    ASSERT_OK(fixture_try(&job, beam_scan(&geometry, 0.02, truth), request), job.fault);
    ck_assert_uint_eq(json_array_size(job.history), 3);
    ck_assert_double_eq(beam_error(preview, job.image + 4 * COUNT_OF(preview), COUNT_OF(preview)),
                        0);
    ck_assert_double_eq_tol(fixture_last(&job, "relative_error"), error_of(&job, truth), 1e-6);
    double residual = beam_error(beam_lasting(beam_project(&geometry, job.image)),
                                 beam_lasting(beam_data(&geometry, 0.02)), (size_t)16 * 12 * 32);
    ck_assert_double_eq_tol(fixture_last(&job, "relative_residual"), residual, 1e-5);
    struct result *result = result_open(job.output, false, &job.fault);
    ASSERT_OK(result, job.fault);
    ck_assert_double_eq(result_layout(result).slice_pitch, 1); /* at the axis */
    result_close(result);
}

/* The detector sees only the middle 16 of the object's 64 slices. */
START_TEST(an_object_taller_than_the_detector_keeps_its_end_slices)
{
    struct geometry geometry = beam_snug(BEAM_CONE, 32, 64, 30);
    geometry.rows = 16;
    geometry.center_row = 7.5;
    const float *truth = beam_lasting(beam_truth(&geometry)) + (size_t)24 * 32 * 32;
    const struct scan *scan = beam_scan(&geometry, 0.005, NULL);
    const char *request = "{'solver': {%s}}";
    const struct fixture_job *bare = fixture_run(scan, fixture_json(request, "'margin_slices': 0"));
    const struct fixture_job *job = fixture_run(scan, fixture_json(request, ""));
    assert_contains(
        json_string_value(json_array_get(job->warnings, json_array_size(job->warnings) - 1)),
        "taller than the volume");
    ck_assert_double_lt(error_of(job, truth), 0.08);
    ck_assert_double_lt(error_of(job, truth), error_of(bare, truth) / 2);
}

/* Some rows look at the same slices as in the whole volume, and binned ones at pairs of them. */
START_TEST(a_cone_follows_its_rows_and_their_binning)
{
    struct geometry geometry = beam_snug(BEAM_CONE, 48, 40, 60);
    geometry.center_row = 21.5;
    const struct fixture_job *job = fixture_run(
        beam_scan(&geometry, 0, NULL),
        fixture_json("{%s, 'geometry': {'center_row': 21.5}, 'solver': {'preset': 'fbp'}}",
                     _i ? "'prepare': {'bin': 2}" : "'rows': {'start': 20, 'stop': 38}"));
    geometry.grid_size = _i ? 24 : 48;
    geometry.grid_pixel = _i ? 2 : 1;
    geometry.grid_slices = _i ? 20 : 40;
    ck_assert_uint_eq(job->size, geometry.grid_size);
    ck_assert_uint_eq(job->slices, _i ? 20 : 18);
    size_t first = _i ? 0 : (size_t)18 * 48 * 48; /* row 20 and slice 18 are 1.5 before the orbit */
    ck_assert_double_lt(error_of(job, beam_lasting(beam_truth(&geometry)) + first), 0.17);
}

static void assert_z_axis(struct fixture_job *job, double first, double pitch)
{
    double z[64];
    ck_assert_uint_le(job->slices, COUNT_OF(z));
    hid_t file = H5Fopen(job->output, H5F_ACC_RDONLY, H5P_DEFAULT);
    hid_t set = H5Dopen2(file, "/entry/data/z", H5P_DEFAULT);
    ck_assert_int_ge(H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, z), 0);
    H5Dclose(set);
    H5Fclose(file);
    for (size_t k = 0; k < job->slices; k++) {
        ck_assert_double_eq_tol(z[k], first + (double)k * pitch, 1e-9);
    }
}

/* The fan's magnification is 2.5. */
START_TEST(a_stack_lies_at_the_heights_of_its_rows)
{
    struct geometry geometry = beam_snug(_i % 2 ? BEAM_FAN : BEAM_PARALLEL, 16, 10, 8);
    int bin = 1 + _i / 2;
    const json_t *request = fixture_json(
        "{'geometry': {'detector_row_pixel': 7.5}, 'rows': {'start': 4}, 'prepare': {'bin': %d}, "
        "'solver': {'preset': 'fbp'}}",
        bin);
    double pitch = _i % 2 ? 3 : 7.5;
    assert_z_axis(fixture_run(beam_scan(&geometry, 0, NULL), request), (bin == 1 ? 4 : 4.5) * pitch,
                  bin * pitch);
}

START_TEST(a_cone_has_rows_of_their_own_spacing)
{
    static const char *const solvers[] = {"'preset': 'fbp'", "'preset': 'tv'"};
    struct geometry geometry = beam_snug(BEAM_CONE, 32, 24, 36);
    geometry.rows = _i % 2 ? 48 : 16;
    geometry.center_row = ((double)geometry.rows - 1) / 2;
    geometry.detector_row_pixel = geometry.detector_pixel * 24 / (double)geometry.rows;
    const struct scan *scan = beam_scan(&geometry, 0, NULL);
    struct fixture_job *job = fixture_run(
        scan, fixture_json("{'geometry': {'detector_row_pixel': %.17g}, 'solver': {%s}}",
                           geometry.detector_row_pixel, solvers[_i / 2]));
    ck_assert_uint_eq(job->slices, 24);
    ck_assert_double_eq_tol(resolved(job, "/geometry/center"), geometry.center, 0.3);
    ck_assert_double_lt(error_of(job, beam_lasting(beam_truth(&geometry))), 0.17);
    assert_z_axis(job, -11.5, 1);
}

/* The detector's 16 rows look at slices 26 to 41 of the object's 48. */
START_TEST(a_volume_lies_where_the_detector_looks)
{
    struct geometry geometry = beam_snug(BEAM_CONE, 32, 48, 40);
    geometry.rows = 16;
    geometry.center_row = -2.5;
    const struct scan *scan = beam_scan(&geometry, 0, NULL);
    const char *request =
        "{'geometry': {'center': 16.8, 'center_row': -2.5 %s}, 'solver': {'preset': 'fbp'}}";
    struct fixture_job *job = fixture_run(scan, fixture_json(request, ""));
    ck_assert_double_lt(error_of(job, beam_lasting(beam_truth(&geometry)) + (size_t)26 * 32 * 32),
                        0.2);
    assert_z_axis(job, 2.5, 1);
    assert_replays(scan, job);
    assert_z_axis(fixture_run(scan, fixture_json(request, ", 'grid_slices': 16")), -7.5, 1);
    assert_z_axis(
        fixture_run(scan, fixture_json(request, ", 'grid_slices': 4, 'grid_height': 'auto'")), 8.5,
        1);
    assert_z_axis(fixture_run(scan, fixture_json(request, ", 'grid_height': 8")), 0.5, 1);
}

/* The fan is 2·atan(1/3), or 37 degrees, less what the axis is off the middle. The object's radius
 * is under 24 columns. */
static const struct {
    enum beam beam;
    size_t columns;
    double center, degrees;
    const char *needed; /* NULL: the scan is sound */
} ranges[] = {
    {BEAM_FAN, 48, 23.5, 180, "a range of 217"},
    {BEAM_CONE, 48, 23.5, 200, "a range of 217"},
    {BEAM_FAN, 48, 23.5, 218, NULL},
    {BEAM_CONE, 48, 23.5, -360, NULL},
    {BEAM_FAN, 48, 8, 240, "turn of 360"},
    {BEAM_FAN, 48, 8, 360, NULL},
    {BEAM_PARALLEL, 48, 6, 180, "turn of 360"},
    {BEAM_PARALLEL, 48, 40, 270, "turn of 360"},
    {BEAM_PARALLEL, 48, 6, 360, NULL},
    {BEAM_PARALLEL, 96, 30, 180, NULL},
    {BEAM_PARALLEL, 48, 23.5, 120, "a range of 180"},
    {BEAM_PARALLEL, 24, 12.5, 180, NULL},
    {BEAM_PARALLEL, 48, 23.5, 60 * 111.246, NULL},
};

START_TEST(too_short_a_range_is_told_what_it_needs)
{
    struct geometry geometry = beam_snug(ranges[_i / 2].beam, 48, 3, 60);
    beam_turn(&geometry, 20, ranges[_i / 2].degrees);
    geometry.columns = ranges[_i / 2].columns;
    geometry.center = ranges[_i / 2].center;
    const struct fixture_job *job = fixture_run(
        beam_scan(&geometry, 0.01, NULL),
        fixture_json(
            "{'geometry': {'center': %g}, 'solver': {'preset': '%s', 'stop': {'cycles': 1}}}",
            geometry.center, _i % 2 ? "sart" : "fbp"));
    char *warnings = json_dumps(job->warnings, 0);
    if (ranges[_i / 2].needed) {
        assert_contains(warnings, ranges[_i / 2].needed);
    } else {
        ck_assert_msg(!strstr(warnings, "degrees"), "%s", warnings);
    }
    free(warnings);
}

static void note_progress(void *context, double fraction)
{
    struct fixture_job *job = context;
    double *seen = job->context; /* the last, and how often it rose before the solving */
    ck_assert_double_ge(fraction, seen[0]);
    seen[1] += !job->resolved && fraction > seen[0];
    seen[0] = fraction;
}

START_TEST(progress_rises_through_the_tuning_to_one)
{
    struct geometry geometry = beam_snug(_i ? BEAM_CONE : BEAM_PARALLEL, 16, 4, 16);
    double seen[2] = {0, 0};
    struct fixture_job job = {.threads = 2, .observer.progress = note_progress, .context = seen};
    ASSERT_OK(fixture_try(&job, beam_scan(&geometry, 0.02, NULL), fixture_json("{}")), job.fault);
    ck_assert_double_eq(seen[0], 1);
    ck_assert_double_ge(seen[1], 3);
}

/* Without a regularizer and with a constant step, two cycles and two more are four. */
START_TEST(a_volume_goes_on_from_an_earlier_result)
{
    struct geometry geometry = beam_snug(_i ? BEAM_CONE : BEAM_PARALLEL, 24, 30, 12);
    const struct scan *scan = beam_scan(&geometry, 0.02, NULL);
    const char *request =
        "{'geometry': {'center': 12.8}, 'solver': {'method': 'ripg1', 'start': %s, "
        "'stop': {'cycles': %d}, 'relaxation': 1, 'step': {'initial': 0.02, 'decay': "
        "0}, 'regularizer': {'weight': 0, 'dimensions': 3}, 'slab': %d}}";
    int slab = _i ? 30 : 24; /* a cone's slabs depend on their start as a whole */
    const struct fixture_job *whole = fixture_run(scan, fixture_json(request, "'zero'", 4, slab));
    const struct fixture_job *half = fixture_run(scan, fixture_json(request, "'zero'", 2, slab));
    struct fixture_job rest = {.start_result = half->output};
    ASSERT_OK(fixture_try(&rest, scan, fixture_json(request, "{'job': 'j'}", 2, slab)), rest.fault);
    ck_assert_double_gt(error_of(half, whole->image), 0.01);
    ck_assert_double_lt(error_of(&rest, whole->image), 1e-5);
}

static atomic_bool slab_done;

static void note_slab(void *context, size_t done, size_t total)
{
    (void)context;
    slab_done = done > 0 && total > 0;
}

static enum reconstruction_wish until_a_slab_is_done(void *context)
{
    (void)context;
    return slab_done ? RECONSTRUCTION_ABANDON : RECONSTRUCTION_CONTINUE;
}

START_TEST(a_stack_that_does_not_fit_has_no_seam)
{
    enum { SLICES = 80, PIXELS = 32 * 32 };
    struct geometry geometry = beam_snug(BEAM_PARALLEL, 32, SLICES, 12);
    const struct scan *scan = beam_scan(&geometry, 0.05, NULL);
    const json_t *request = fixture_json(
        "{'geometry': {'center': 16.8}, 'solver': {'method': 'ripg1', 'regularizer': "
        "{'dimensions': 3, "
        "'weight': 3, 'smoothing': 0.002}, 'bounds': {'min': 0}, 'relaxation': 1.5, 'step': "
        "{'initial': 0.05, 'decay': 1}, 'stop': {'cycles': 30}}}");
    const struct fixture_job *whole = fixture_run(scan, request);
    ck_assert_double_eq(resolved(whole, "/solver/slab"), SLICES);
    struct fixture_job slabs = {0};
    struct spec *spec = spec_from_json(request, scan, NULL, &slabs.fault);
    ASSERT_OK(spec && slab_coupled(spec), slabs.fault);
    slabs.memory = footprint_memory(spec, 1); /* which leaves none to spare */
    spec_destroy(spec);
    ASSERT_OK(fixture_try(&slabs, scan, request), slabs.fault);
    ck_assert_double_le(resolved(&slabs, "/solver/slab"), 40);

    const float *truth = beam_lasting(beam_truth(&geometry));
    double error = floats_squared_distance(whole->image, truth, (size_t)SLICES * PIXELS) / SLICES;
    for (size_t i = 0; i < (size_t)SLICES * PIXELS; i += PIXELS) {
        double seam = floats_squared_distance(slabs.image + i, whole->image + i, PIXELS);
        ck_assert_double_lt(sqrt(seam / error), 0.05); /* of a slice's own error */
    }
    assert_replays(scan, &slabs);

    struct fixture_job resumed = {.memory = slabs.memory,
                                  .observer = {.rows = note_slab, .wish = until_a_slab_is_done}};
    ck_assert(!fixture_try(&resumed, scan, request));
    ck_assert_int_eq(resumed.fault.kind, FAULT_INTERRUPTED);
    resumed.observer.wish = NULL;
    ASSERT_OK(fixture_try(&resumed, scan, request), resumed.fault);
    ck_assert_uint_eq(json_array_size(resumed.history), 0); /* the preview's slab was kept */
    ck_assert_double_eq(resumed.outcome.residual_norm, slabs.outcome.residual_norm);
    ck_assert_double_eq(error_of(&resumed, slabs.image), 0);
}

static const struct {
    const char *geometry, *solver, *pointer, *words;
} refusals[] = {
    {"'beam': 'fan'", "", "/geometry/source_to_axis", "needs"},
    {"'beam': 'cone', 'source_to_axis': 90", "", "/geometry/source_to_detector", "needs"},
    {"'beam': 'fan', 'source_to_axis': 90, 'source_to_detector': 60", "",
     "/geometry/source_to_detector", "before the axis"},
    {"'beam': 'cone', 'source_to_axis': 20, 'source_to_detector': 20", "",
     "/geometry/source_to_axis", "through the grid"},
    {"'beam': 'fan', 'source_to_axis': 40, 'source_to_detector': 40", "'margin': 20",
     "/solver/margin", "at most 11"},
    {"'beam': 'cone', 'source_to_axis': 90, 'source_to_detector': 90, 'center_row': 4000", "",
     "/geometry/center_row", "70 degrees"},
    {"'beam': 'cone', 'source_to_axis': 9000, 'source_to_detector': 9000, 'grid_size': 6000, "
     "'grid_slices': 1000",
     "", "/geometry/grid_size", "MB of memory, and may use 1000 MB"},
    {"'grid_size': 4000", "'regularizer': {'dimensions': 3}", "/geometry/grid_size",
     "dimensions 2"},
    {"", "'slab': 10, 'regularizer': {'dimensions': 3}", "/solver/slab", "at least 24"},
    {"'beam': 'cone', 'source_to_axis': 90, 'source_to_detector': 90", "'slab': 10", "/solver/slab",
     "at least 12"},
};

START_TEST(the_impossible_is_refused_by_its_field)
{
    struct geometry geometry = beam_snug(BEAM_PARALLEL, 32, 30, 4);
    const json_t *request = fixture_json("{'geometry': {%s}, 'solver': {%s}}",
                                         refusals[_i].geometry, refusals[_i].solver);
    struct fault fault;
    struct spec *spec = spec_from_json(request, beam_scan(&geometry, 0, NULL), NULL, &fault);
    ck_assert(!spec || !footprint_limit(spec, 1000000000, &fault));
    spec_destroy(spec);
    ck_assert_int_eq(fault.kind, FAULT_INVALID);
    ck_assert_str_eq(fault.pointer, refusals[_i].pointer);
    assert_contains(fault.detail, refusals[_i].words);
}

START_TEST(a_trial_shows_the_preview_row_of_a_cone)
{
    struct geometry geometry = beam_snug(BEAM_CONE, 48, 21, 90);
    const struct scan *scan = beam_scan(&geometry, 0, NULL);
    struct fault fault;
    struct spec *spec = spec_from_json(fixture_json("{}"), scan, NULL, &fault);
    size_t size = 0;
    struct trial_report report = {0};
    float *image = spec ? trial_slice(spec, scan, ".", &size, &report, &fault) : NULL;
    ASSERT_OK(beam_lasting(image), fault);
    ck_assert_double_eq_tol(report.center, geometry.center, 0.2);
    const float *truth = beam_lasting(beam_truth(&geometry)) + 10 * size * size;
    ck_assert_double_lt(beam_error(image, truth, size * size), 0.12);
    spec_destroy(spec);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_fan_needs_no_settings, 0, 2);
    tcase_add_test(tests, a_cone_needs_no_settings_and_halves_the_error_of_fdk);
    tcase_add_loop_test(tests, events_describe_the_volume_and_show_a_slice, 0, 2);
    tcase_add_test(tests, an_object_taller_than_the_detector_keeps_its_end_slices);
    tcase_add_loop_test(tests, a_cone_follows_its_rows_and_their_binning, 0, 2);
    tcase_add_loop_test(tests, a_stack_lies_at_the_heights_of_its_rows, 0, 4);
    tcase_add_loop_test(tests, a_cone_has_rows_of_their_own_spacing, 0, 4);
    tcase_add_test(tests, a_volume_lies_where_the_detector_looks);
    tcase_add_loop_test(tests, too_short_a_range_is_told_what_it_needs, 0, 2 * COUNT_OF(ranges));
    tcase_add_loop_test(tests, progress_rises_through_the_tuning_to_one, 0, 2);
    tcase_add_loop_test(tests, a_volume_goes_on_from_an_earlier_result, 0, 2);
    tcase_add_test(tests, a_stack_that_does_not_fit_has_no_seam);
    tcase_add_loop_test(tests, the_impossible_is_refused_by_its_field, 0, COUNT_OF(refusals));
    tcase_add_test(tests, a_trial_shows_the_preview_row_of_a_cone);
}
