/* Fans, cones and coupled stacks as jobs: from a file and a request to a result. */
#include <stdlib.h>
#include <string.h>

#include "server/job/fields.h"
#include "server/job/reconstruction.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/files.h"
#include "storage/result.h"
#include "tests/support/beam_rig.h"
#include "tests/support/h5_file.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"

#define JSON(...) #__VA_ARGS__

static void put_floats(hid_t file, const char *path, struct h5_shape shape, const float *values)
{
    size_t count = shape.sizes[0] * shape.sizes[1] * shape.sizes[2];
    double *wide = memory_array(count, sizeof *wide);
    ck_assert_ptr_nonnull(wide);
    for (size_t i = 0; i < count; i++) {
        wide[i] = values[i];
    }
    h5_put(file, path, shape, wide);
    free(wide);
}

/* The file has the distances, but neither a centre nor a grid. `truth` may be NULL. */
static void take_scan(const struct geometry *geometry, const float *data, const float *truth)
{
    static const char *const beams[] = {"parallel", "fan", "cone"};
    hid_t file = h5_create("scan.h5");
    put_floats(file, "/sinogram", SHAPE(geometry->views, geometry->rows, geometry->columns), data);
    if (truth) {
        put_floats(file, "/truth", SHAPE(geometry->rows, geometry->grid_size, geometry->grid_size),
                   truth);
    }
    h5_put(file, "/geometry/angles", SHAPE(geometry->views), geometry->angles);
    h5_mark(file, "/geometry/angles", "units", "radian");
    h5_put_text(file, "/geometry/beam", beams[geometry->beam]);
    h5_put_number(file, "/geometry/detector_pixel", geometry->detector_pixel);
    if (geometry_diverges(geometry)) {
        h5_put_number(file, "/geometry/source_to_axis", geometry->source_to_axis);
        h5_put_number(file, "/geometry/source_to_detector", geometry->source_to_detector);
    }
    h5_close(file);
    intake_accept("scan.h5", "kind=attenuation");
}

/* A scan whose default grid is the geometry's. Returns the truth. */
static float *take_object(struct geometry *geometry, double noise)
{
    geometry->columns = geometry->grid_size;
    geometry->center = (double)geometry->columns / 2 + 0.8;
    geometry->rows = geometry->grid_slices;
    geometry->center_row = ((double)geometry->rows - 1) / 2;
    float *data = beam_data(geometry, noise), *truth = beam_truth(geometry);
    take_scan(geometry, data, truth);
    free(data);
    return truth;
}

static struct spec *try_spec(const char *text, size_t memory, struct fault *fault)
{
    json_t *request = json_loads(text, 0, NULL);
    ck_assert_msg(request, "%s", text);
    struct spec *spec = spec_create(request, intake_scan(), NULL, fault);
    json_decref(request);
    if (spec && !spec_fit(spec, memory, fault)) {
        spec_destroy(spec);
        return NULL;
    }
    return spec;
}

/* What the latest job reported. */
static struct {
    json_t *resolved, *cycle;
    char warnings[4096];
    struct result_layout layout;
    float *preview;
    size_t cycles, abandon_at;
} seen;

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    (void)context, (void)tuning;
    json_decref(seen.resolved);
    seen.resolved = json_deep_copy(request);
}

static void on_warning(void *context, const char *text)
{
    (void)context;
    size_t used = strlen(seen.warnings);
    text_format(seen.warnings + used, sizeof seen.warnings - used, "%s\n", text);
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    (void)context;
    json_decref(seen.cycle);
    free(seen.preview);
    seen.cycle = json_deep_copy(data);
    seen.preview = memory_array(size * size, sizeof *image);
    ck_assert_ptr_nonnull(seen.preview);
    memcpy(seen.preview, image, size * size * sizeof *image);
    seen.cycles++;
}

static void on_rows(void *context, size_t done, size_t total)
{
    (void)context, (void)total;
    seen.abandon_at = seen.abandon_at > 0 && done >= seen.abandon_at ? SIZE_MAX : seen.abandon_at;
}

static enum reconstruction_wish on_wish(void *context)
{
    (void)context;
    return seen.abandon_at == SIZE_MAX ? RECONSTRUCTION_ABANDON : RECONSTRUCTION_CONTINUE;
}

/* The result, which stays as "result.h5" and can be started from; NULL if it was abandoned. */
static float *run_job(const char *text, size_t memory, size_t threads)
{
    struct fault fault;
    struct spec *spec = try_spec(text, memory, &fault);
    ASSERT_OK(spec && files_make_folder("work", &fault), fault);
    struct reconstruction_request request = {spec,        intake_scan(), "scan.h5",   "",
                                             "result.h5", "work",        "result.h5", threads};
    struct reconstruction_observer observer = {.resolved = on_resolved,
                                               .warning = on_warning,
                                               .cycle = on_cycle,
                                               .rows = on_rows,
                                               .wish = on_wish};
    struct reconstruction_outcome outcome;
    seen.warnings[0] = '\0';
    seen.cycles = 0;
    bool ok = reconstruction_run(&request, &observer, &outcome, &fault);
    spec_destroy(spec);
    if (!ok && fault.kind == FAULT_INTERRUPTED) {
        return NULL;
    }
    struct result *result = ok ? result_open("result.h5", false, &fault) : NULL;
    ASSERT_OK(result, fault);
    files_remove("work");
    seen.layout = result_layout(result);
    size_t pixels = seen.layout.size * seen.layout.size;
    float *volume = memory_array(seen.layout.slices * pixels, sizeof *volume);
    for (size_t slice = 0; slice < seen.layout.slices; slice++) {
        ASSERT_OK(volume && result_read_slice(result, slice, volume + slice * pixels, &fault),
                  fault);
    }
    result_close(result);
    return volume;
}

static double resolved_number(const char *pointer)
{
    ck_assert_msg(json_is_number(fields_get(seen.resolved, pointer)), "%s is no number", pointer);
    return json_number_value(fields_get(seen.resolved, pointer));
}

static size_t result_values(void)
{
    return seen.layout.slices * seen.layout.size * seen.layout.size;
}

static void assert_replays(const float *volume)
{
    char *text = json_dumps(seen.resolved, 0);
    float *again = run_job(text, SIZE_MAX, 1);
    ck_assert_mem_eq(again, volume, result_values() * sizeof *volume);
    free(text);
    free(again);
}

START_TEST(a_fan_needs_no_settings)
{
    struct geometry geometry = beam_geometry(BEAM_FAN, 80, 1, 60);
    beam_turn(&geometry, 0, _i ? 230 : 360);
    geometry.grid_pixel = 0.02;
    geometry.detector_pixel *= 0.02;
    geometry.source_to_axis *= 0.02;
    geometry.source_to_detector *= 0.02;
    float *truth = take_object(&geometry, 0.01), *image = run_job("{}", SIZE_MAX, 2);
    ck_assert_double_eq_tol(resolved_number("/geometry/center"), geometry.center, 0.3);
    ck_assert_double_eq_tol(seen.layout.pixel, 0.02, 1e-12);
    ck_assert_double_lt(beam_error(image, truth, result_values()), 0.06);
    assert_replays(image);
    free(truth);
    free(image);
}

START_TEST(a_cone_needs_no_settings_and_halves_the_error_of_fdk)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 48, 32, 24);
    float *truth = take_object(&geometry, 0.02);
    float *direct = run_job("{\"solver\": {\"preset\": \"fbp\"}}", SIZE_MAX, 2);
    float *volume = run_job("{}", SIZE_MAX, 2);
    ck_assert_uint_eq(seen.layout.slices, 32);
    ck_assert_double_eq(seen.layout.slice_pitch, 1);
    ck_assert_double_eq_tol(resolved_number("/geometry/center"), geometry.center, 0.3);
    ck_assert_double_eq(resolved_number("/solver/regularizer/dimensions"), 3);
    ck_assert_double_eq(resolved_number("/solver/margin_slices"), 0);
    double error = beam_error(volume, truth, result_values());
    ck_assert_double_lt(error, beam_error(direct, truth, result_values()) / 2);
    assert_replays(volume);
    free(truth);
    free(direct);
    free(volume);
}

START_TEST(events_describe_the_volume_and_show_a_slice)
{
    struct geometry geometry = beam_geometry(_i ? BEAM_CONE : BEAM_FAN, 32, 12, 16);
    float *truth = take_object(&geometry, 0.02);
    float *volume = run_job("{\"preview_row\": 4, \"geometry\": {\"center\": 16.8}, \"solver\": "
                            "{\"method\": \"ripg1\", \"stop\": {\"cycles\": 3}, \"regularizer\": "
                            "{\"weight\": 1, \"dimensions\": 3}}}",
                            SIZE_MAX, 2);
    size_t pixels = (size_t)32 * 32, rays = (size_t)16 * 12 * 32;
    ck_assert_uint_eq(seen.cycles, 3);
    ck_assert_mem_eq(seen.preview, volume + 4 * pixels, pixels * sizeof *volume);
    ck_assert_double_eq_tol(json_number_value(json_object_get(seen.cycle, "relative_error")),
                            beam_error(volume, truth, result_values()), 1e-6);
    float *data = beam_data(&geometry, 0.02), *projected = beam_project(&geometry, volume);
    ck_assert_double_eq_tol(json_number_value(json_object_get(seen.cycle, "relative_residual")),
                            beam_error(projected, data, rays), 1e-5);
    free(truth);
    free(volume);
    free(data);
    free(projected);
}

/* The detector sees only the middle 16 of the object's 64 slices. */
START_TEST(an_object_taller_than_the_detector_keeps_its_end_slices)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 32, 64, 30);
    geometry.rows = 16;
    geometry.center_row = 7.5;
    float *data = beam_data(&geometry, 0.005), *truth = beam_truth(&geometry);
    take_scan(&geometry, data, NULL);
    size_t pixels = (size_t)32 * 32;
    double errors[2];
    for (size_t k = 0; k < 2; k++) {
        char text[256];
        text_format(text, sizeof text,
                    "{\"geometry\": {\"grid_size\": 32}, \"solver\": {\"margin_slices\": %s}}",
                    k ? "\"auto\"" : "0");
        float *volume = run_job(text, SIZE_MAX, 2);
        errors[k] = beam_error(volume, truth + 24 * pixels, 16 * pixels);
        free(volume);
    }
    assert_contains(seen.warnings, "taller than the volume");
    ck_assert_double_lt(errors[1], 0.08);
    ck_assert_double_lt(errors[1], errors[0] / 2);
    free(data);
    free(truth);
}

/* Some rows look at the same slices as in the whole volume, and binning at pairs of them. */
START_TEST(a_cone_follows_its_rows_and_their_binning)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 48, 40, 60);
    geometry.rows = 40;
    geometry.center_row = 21.5;
    float *data = beam_data(&geometry, 0);
    take_scan(&geometry, data, NULL);
    char text[256];
    text_format(text, sizeof text,
                "{%s, \"geometry\": {\"center\": 27.3, \"center_row\": 21.5, \"grid_size\": %d}, "
                "\"solver\": {\"preset\": \"fbp\"}}",
                _i ? "\"prepare\": {\"bin\": 2}" : "\"rows\": {\"start\": 20, \"stop\": 38}",
                _i ? 24 : 48);
    float *volume = run_job(text, SIZE_MAX, 1);
    geometry.grid_size = seen.layout.size;
    geometry.grid_pixel = _i ? 2 : 1;
    geometry.grid_slices = _i ? 20 : 40;
    ck_assert_uint_eq(seen.layout.slices, _i ? 20 : 18);
    float *truth = beam_truth(&geometry);
    size_t first =
        _i ? 0 : 18 * (size_t)48 * 48; /* row 20 is 1.5 below the orbit, as is slice 18 */
    ck_assert_double_lt(beam_error(volume, truth + first, result_values()), 0.17);
    free(data);
    free(truth);
    free(volume);
}

START_TEST(a_volume_goes_on_from_an_earlier_result)
{
    struct geometry geometry = beam_geometry(_i ? BEAM_CONE : BEAM_PARALLEL, 24, 30, 12);
    free(take_object(&geometry, 0.02));
    float *volumes[3];
    for (size_t k = 0; k < 3; k++) {
        char text[256];
        text_format(
            text, sizeof text,
            "{\"geometry\": {\"center\": 12.8}, \"solver\": {\"method\": \"ripg1\", \"start\": %s, "
            "\"stop\": {\"cycles\": %d}, \"relaxation\": 1, \"step\": {\"initial\": 0.02, "
            "\"decay\": 0}, \"regularizer\": {\"weight\": 0, \"dimensions\": 3}, \"slab\": 24}}",
            k == 2 ? "{\"job\": \"j\"}" : "\"zero\"", k == 0 ? 4 : 2);
        volumes[k] = run_job(text, SIZE_MAX, 2);
    }
    ck_assert_double_gt(beam_error(volumes[1], volumes[0], result_values()), 0.01);
    ck_assert_double_lt(beam_error(volumes[2], volumes[0], result_values()), 1e-5);
    for (size_t k = 0; k < 3; k++) {
        free(volumes[k]);
    }
}

/* clang-format off */
static const char coupled[] = JSON({"geometry": {"center": 16.8}, "solver": {"margin": 0,
    "regularizer": {"dimensions": 3, "weight": 3, "smoothing": 0.002}, "bounds": {"min": 0},
    "start": "zero", "relaxation": 1.5, "step": {"initial": 0.05, "decay": 1}, "stop": {"cycles": 30}}});
/* clang-format on */

static size_t whole_memory(void)
{
    struct fault fault;
    struct spec *spec = try_spec(coupled, SIZE_MAX, &fault);
    ASSERT_OK(spec, fault);
    struct spec_summary summary = spec_summary(spec, 1);
    ck_assert(summary.coupled);
    spec_destroy(spec);
    return summary.memory;
}

START_TEST(a_stack_that_does_not_fit_has_no_seam)
{
    struct geometry geometry = beam_geometry(BEAM_PARALLEL, 32, 100, 12);
    beam_turn(&geometry, 0, 180);
    float *truth = take_object(&geometry, 0.05), *whole = run_job(coupled, SIZE_MAX, 2);
    ck_assert_double_eq(resolved_number("/solver/slab"), 100);
    float *slabs = run_job(coupled, whole_memory() / 2, 2);
    ck_assert_double_le(resolved_number("/solver/slab"), 40);
    size_t pixels = (size_t)32 * 32;
    double error = floats_squared_distance(whole, truth, 100 * pixels) / 100, worst = 0;
    for (size_t i = 0; i < 100 * pixels; i += pixels) {
        worst = fmax(worst, floats_squared_distance(slabs + i, whole + i, pixels));
    }
    ck_assert_double_lt(sqrt(worst / error), 0.05); /* of a slice's own error */
    assert_replays(slabs);

    seen.abandon_at = 1;
    ck_assert_ptr_null(run_job(coupled, whole_memory() / 2, 2));
    seen.abandon_at = 0;
    float *resumed = run_job(coupled, whole_memory() / 2, 1);
    ck_assert_uint_eq(seen.cycles, 0); /* the preview's slab was kept */
    ck_assert_mem_eq(resumed, slabs, 100 * pixels * sizeof *slabs);
    free(truth);
    free(whole);
    free(slabs);
    free(resumed);
}

static const struct {
    const char *request, *pointer, *words;
} refusals[] = {
    /* clang-format off */
    {JSON({"geometry": {"beam": "fan"}}), "/geometry/source_to_axis", "needs"},
    {JSON({"geometry": {"beam": "cone", "source_to_axis": 90}}), "/geometry/source_to_detector", "needs"},
    {JSON({"geometry": {"beam": "fan", "source_to_axis": 90, "source_to_detector": 60}}),
     "/geometry/source_to_detector", "before the axis"},
    {JSON({"geometry": {"beam": "cone", "source_to_axis": 20, "source_to_detector": 20}}),
     "/geometry/source_to_axis", "through the grid"},
    {JSON({"geometry": {"beam": "fan", "source_to_axis": 40, "source_to_detector": 40},
           "solver": {"margin": 20}}), "/solver/margin", "at most 11"},
    {JSON({"geometry": {"beam": "cone", "source_to_axis": 90, "source_to_detector": 90,
                        "center_row": 4000}}), "/geometry/center_row", "70 degrees"},
    {JSON({"geometry": {"beam": "cone", "source_to_axis": 9000, "source_to_detector": 9000,
                        "grid_size": 1000, "grid_slices": 1000}}), "/geometry/grid_size",
     "MB of memory, and may use 1000 MB"},
    {JSON({"geometry": {"grid_size": 4000}, "solver": {"regularizer": {"dimensions": 3}}}),
     "/geometry/grid_size", "dimensions 2"},
    {JSON({"solver": {"slab": 10, "regularizer": {"dimensions": 3}}}), "/solver/slab", "at least 24"},
    /* clang-format on */
};

START_TEST(the_impossible_is_refused_by_its_field)
{
    struct geometry geometry = beam_geometry(BEAM_PARALLEL, 32, 30, 4);
    beam_turn(&geometry, 0, 180);
    free(take_object(&geometry, 0));
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        struct fault fault;
        ck_assert_msg(!try_spec(refusals[i].request, 1000000000, &fault), "%s",
                      refusals[i].request);
        ck_assert_int_eq(fault.kind, FAULT_INVALID);
        ck_assert_str_eq(fault.pointer, refusals[i].pointer);
        assert_contains(fault.detail, refusals[i].words);
    }
}

START_TEST(a_trial_shows_the_preview_row_of_a_cone)
{
    struct geometry geometry = beam_geometry(BEAM_CONE, 48, 21, 90);
    float *truth = take_object(&geometry, 0);
    struct fault fault;
    struct spec *spec = try_spec("{}", SIZE_MAX, &fault);
    size_t size;
    double center;
    float *image = spec ? reconstruction_trial(spec, intake_scan(), &size, &center, &fault) : NULL;
    ASSERT_OK(image, fault);
    ck_assert_double_eq_tol(center, geometry.center, 0.2);
    ck_assert_double_lt(beam_error(image, truth + 10 * size * size, size * size), 0.12);
    spec_destroy(spec);
    free(truth);
    free(image);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_fan_needs_no_settings, 0, 2);
    tcase_add_test(tests, a_cone_needs_no_settings_and_halves_the_error_of_fdk);
    tcase_add_loop_test(tests, events_describe_the_volume_and_show_a_slice, 0, 2);
    tcase_add_test(tests, an_object_taller_than_the_detector_keeps_its_end_slices);
    tcase_add_loop_test(tests, a_cone_follows_its_rows_and_their_binning, 0, 2);
    tcase_add_loop_test(tests, a_volume_goes_on_from_an_earlier_result, 0, 2);
    tcase_add_test(tests, a_stack_that_does_not_fit_has_no_seam);
    tcase_add_test(tests, the_impossible_is_refused_by_its_field);
    tcase_add_test(tests, a_trial_shows_the_preview_row_of_a_cone);
}
