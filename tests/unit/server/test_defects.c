/* Each defect is found and mended, from the file on; and nothing else is touched. */
#include <math.h>
#include <stdlib.h>

#include "server/pipeline/trial.h"
#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/base/text.h"
#include "tests/support/counted_scan.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"

enum { COLUMNS = COUNTED_COLUMNS, VIEWS = COUNTED_VIEWS, RAYS = VIEWS * COLUMNS };

static struct counted_scan *body(enum beam beam, size_t rows)
{
    struct counted_scan *scan = counted_scan_create(beam, rows);
    counted_scan_add_body(scan, 1);
    return scan;
}

static const struct scan *take_in(const struct counted_scan *scan)
{
    counted_scan_write(scan, "scan.h5");
    intake_accept("scan.h5", NULL);
    return intake_scan();
}

/* `members` of the request follow its geometry, and so begin with a comma. */
static struct fixture_job *run(const struct counted_scan *scan, const char *members)
{
    const char *quick = ", 'solver': {'regularizer': {'weight': 0.3}, 'stop': {'cycles': 3}}";
    return fixture_run(take_in(scan),
                       fixture_json("{'geometry': {%s}%s%s}", counted_scan_geometry(scan),
                                    scan->geometry.beam == BEAM_CONE ? quick : "", members));
}

static const float *middle_of(const struct fixture_job *job)
{
    return job->image + job->slices / 2 * COUNTED_PIXELS;
}

static double error_of(const struct fixture_job *job, const struct counted_scan *scan)
{
    return relative_gap(middle_of(job), scan->truth, COUNTED_PIXELS);
}

/* The image's mean over the truth's, between two distances from a point. */
static double level_of(const struct fixture_job *job, const struct counted_scan *scan, double x,
                       double y, double from, double to)
{
    double sum = 0, truth = 0;
    for (size_t i = 0; i < COUNTED_PIXELS; i++) {
        size_t row = i / COLUMNS;
        double away = hypot((double)(i % COLUMNS) - 63.5 - x, 63.5 - (double)row - y);
        sum += away >= from && away < to ? middle_of(job)[i] : 0;
        truth += away >= from && away < to ? scan->truth[i] : 0;
    }
    return sum / truth;
}

/* As in "rings corrected, misfit warned". Each must be a warning too. */
static void assert_findings(const struct fixture_job *job, const char *expected)
{
    char found[256] = "";
    for (size_t i = 0; i < json_array_size(job->findings); i++) {
        const json_t *finding = json_array_get(job->findings, i);
        text_append(found, sizeof found, "%s%s %s", i ? ", " : "",
                    json_string_value(json_object_get(finding, "kind")),
                    json_string_value(json_object_get(finding, "action")));
        bool warned = false;
        for (size_t k = 0; k < json_array_size(job->warnings); k++) {
            warned |=
                json_equal(json_array_get(job->warnings, k), json_object_get(finding, "detail"));
        }
        ck_assert(warned);
    }
    ck_assert_str_eq(found, expected);
}

static void assert_same(const struct fixture_job *one, const struct fixture_job *other)
{
    ck_assert_mem_eq(one->image, other->image, one->slices * COUNTED_PIXELS * sizeof(float));
}

static void add_tube_and_pin(struct counted_scan *scan, double x)
{
    counted_scan_add(scan, COUNTED_BODY, 12.3, x, 0);
    counted_scan_add(scan, -COUNTED_BODY, 11, x, 0);
    counted_scan_add(scan, 3 * COUNTED_BODY, 1.5, x, 0);
}

static void stick(struct counted_scan *scan)
{
    scan->stuck[40] = 0.7;
    scan->stuck[42] = 0.5;
    scan->stuck[88] = scan->stuck[89] = 0.2;
}

/* Thin, broad, drifting, partial and non-linear ones, and stuck pixels. */
static void stripe(struct counted_scan *scan)
{
    for (size_t i = 0; i < scan->geometry.rows * RAYS; i++) {
        size_t column = i % COLUMNS, view = i / COLUMNS % VIEWS;
        double time = (double)view / VIEWS;
        scan->integrals[i] += (float)(0.03 * exp(-pow(((double)column - 95) / 4, 2)) +
                                      (column == 30                 ? 0.05
                                       : column == 81               ? -0.04
                                       : column == 25               ? 0.08 * time
                                       : column == 35 && time > 0.4 ? 0.07
                                       : column == 106              ? 0.08 * scan->integrals[i]
                                                                    : 0));
    }
    stick(scan);
}

static void zap(struct counted_scan *scan)
{
    struct random random = {3};
    for (size_t i = 0; i < scan->geometry.rows * RAYS; i++) {
        double more = random_below(&random, 1000) ? 0 : 0.3 + random_uniform(&random);
        scan->integrals[i] = (float)-log(exp(-(double)scan->integrals[i]) + more);
    }
}

static void decay(struct counted_scan *scan)
{
    for (size_t i = 0; i < scan->geometry.rows * RAYS; i++) {
        scan->integrals[i] += 0.1F * (float)(i / COLUMNS % VIEWS) / VIEWS;
    }
}

static void dim(struct counted_scan *scan)
{
    for (size_t i = 0; i < scan->geometry.rows * RAYS; i++) {
        scan->integrals[i] += 0.1F;
    }
}

static void drift(struct counted_scan *scan)
{
    scan->drift = 1.5;
}

START_TEST(a_sound_scan_is_left_exactly_alone)
{
    enum beam beam = _i < 7 ? (enum beam)(_i % 3) : BEAM_PARALLEL;
    struct counted_scan *scan = counted_scan_create(beam, beam == BEAM_CONE ? 3 : 1);
    scan->geometry.center += _i < 7 ? 0 : 0.15 * (_i - 6);
    counted_scan_add_body(scan, (unsigned)_i);
    scan->photons = _i % 2 ? 2e3 : 1e6;
    if (_i >= 7) { /* the two sides then sample a thin wall at other places */
        counted_scan_add(scan, 1.5 * COUNTED_BODY, 14.3, 0, 0);
        counted_scan_add(scan, -1.5 * COUNTED_BODY, 13.8, 0, 0);
    } else if (_i >= 3) {
        add_tube_and_pin(scan, _i == 6 ? 0.8 : 0);
    }
    const struct fixture_job *job = run(scan, "");
    assert_findings(job, "");
    fixture_assert_holds(job->resolved,
                         fixture_json("{'prepare': {'rings': 'auto', 'outliers': 'none', 'air': "
                                      "'none', 'hardening': 'none'}}"));
    assert_same(job, run(scan, ", 'prepare': 'none'"));
}

static const struct {
    void (*spoil)(struct counted_scan *scan);
    enum beam beam;
    const char *findings;
    double most_error; /* over the clean scan's */
} defects[] = {
    {stick, BEAM_PARALLEL, "rings corrected", 1.2},
    {stripe, BEAM_PARALLEL, "rings corrected", 1.5},
    {stripe, BEAM_FAN, "rings corrected", 1.5},
    {stripe, BEAM_CONE, "rings corrected", 1.5},
    {zap, BEAM_PARALLEL, "outliers corrected", 1.1},
    {decay, BEAM_PARALLEL, "beam-drift corrected", 1.1},
    {dim, BEAM_FAN, "beam-drift corrected", 1.1},
    {drift, BEAM_PARALLEL, "beam-drift corrected", 1.5},
};

START_TEST(a_defect_is_mended_unasked_and_the_resolved_request_repeats_that)
{
    struct counted_scan *scan = body(defects[_i].beam, defects[_i].beam == BEAM_CONE ? 3 : 1);
    double clean = error_of(run(scan, ""), scan);
    defects[_i].spoil(scan);
    const struct fixture_job *job = run(scan, "");
    assert_findings(job, defects[_i].findings);
    ck_assert_double_lt(error_of(job, scan), defects[_i].most_error * clean);

    struct fixture_job again = {.threads = 2};
    ASSERT_OK(fixture_try(&again, intake_scan(), job->resolved), again.fault);
    assert_same(&again, job);
    const struct fixture_job *left = run(scan, ", 'prepare': 'none'");
    assert_findings(left, "");
    ck_assert_double_gt(error_of(left, scan), 1.2 * error_of(job, scan));
}

START_TEST(a_tube_and_a_pin_on_the_axis_outlast_the_mending)
{
    struct counted_scan *scan = body(BEAM_PARALLEL, 1);
    add_tube_and_pin(scan, 0);
    const struct fixture_job *clean = run(scan, "");
    stripe(scan);
    const struct fixture_job *job = run(scan, "");
    assert_findings(job, "rings corrected");
    ck_assert_double_eq_tol(level_of(job, scan, 0, 0, 11, 12.3),
                            level_of(clean, scan, 0, 0, 11, 12.3), 0.04);
    ck_assert_double_eq_tol(level_of(job, scan, 0, 0, 0, 1.5), level_of(clean, scan, 0, 0, 0, 1.5),
                            0.06);
}

START_TEST(a_named_method_is_cleaned_only_on_request)
{
    struct counted_scan *scan = body(BEAM_PARALLEL, 1);
    stripe(scan);
    zap(scan);
    assert_findings(run(scan, ", 'solver': {'method': 'ripg1', 'stop': {'cycles': 1}}"), "");
    assert_findings(run(scan, ", 'prepare': {'rings': 'none'}"),
                    "outliers corrected, misfit warned");
    const struct fixture_job *plain =
        run(scan, ", 'solver': {'preset': 'fbp', 'window': 'shepp-logan'}");
    const struct fixture_job *job =
        run(scan, ", 'solver': {'preset': 'fbp', 'window': 'shepp-logan'}, 'prepare': 'auto'");
    assert_findings(plain, "");
    assert_findings(job, "rings corrected, outliers corrected");
    ck_assert_double_lt(error_of(job, scan), error_of(plain, scan) / 2);

    struct fault fault;
    size_t size = 0;
    struct trial_report report = {0};
    struct spec *spec =
        spec_from_json(fixture_json("{'solver': {'preset': 'fbp'}, 'prepare': 'auto'}"),
                       intake_scan(), NULL, &fault);
    float *trial = trial_slice(spec, intake_scan(), ".", &size, &report, &fault);
    ASSERT_OK(trial, fault);
    ck_assert_mem_eq(trial, job->image, COUNTED_PIXELS * sizeof(float));
    free(trial);
    spec_destroy(spec);
}

static enum reconstruction_wish pause_after_a_cycle(void *context)
{
    return json_array_size(((struct fixture_job *)context)->history) > 0 ? RECONSTRUCTION_PAUSE
                                                                         : RECONSTRUCTION_CONTINUE;
}

START_TEST(a_defect_of_any_row_is_found_and_findings_outlast_a_restart)
{
    struct counted_scan *scan = body(BEAM_PARALLEL, 12);
    decay(scan);
    for (size_t view = 0; view < VIEWS; view++) { /* in a row that is not inspected */
        scan->integrals[RAYS + view * COLUMNS + 40] += 0.1F;
    }
    const json_t *request = fixture_json("{'solver': {'stop': {'cycles': 2}}}");
    const struct fixture_job *whole = fixture_run(take_in(scan), request);
    assert_findings(whole, "beam-drift corrected, rings corrected");
    struct fixture_job job = {.observer.wish = pause_after_a_cycle};
    ck_assert(!fixture_try(&job, intake_scan(), request));
    job.observer.wish = NULL;
    ASSERT_OK(fixture_try(&job, intake_scan(), request), job.fault);
    ck_assert(json_equal(job.findings, whole->findings));
    assert_same(&job, whole);
}

START_TEST(a_pin_that_stops_the_beam_has_its_density)
{
    static const double pins[][2] = {{0.8, 6.5}, {0.4, 12}, {1.2, 5}};
    struct counted_scan *scan = body(BEAM_PARALLEL, 1);
    counted_scan_add(scan, pins[_i][0], pins[_i][1], 5, 7);
    scan->photons = 2000;
    const struct fixture_job *job = run(scan, "");
    assert_findings(job, "starvation corrected");
    ck_assert_double_eq_tol(level_of(job, scan, 5, 7, 0, pins[_i][1] - 1), 1, 0.15);
    ck_assert_double_lt(level_of(run(scan, ", 'prepare': 'none'"), scan, 5, 7, 0, pins[_i][1] - 1),
                        0.85);
}

START_TEST(hardening_is_told_and_mended_on_request)
{
    struct counted_scan *scan = body(_i ? BEAM_FAN : BEAM_PARALLEL, 1);
    for (size_t i = 0; i < RAYS; i++) { /* so that p + p²/4 undoes it */
        scan->integrals[i] = 2 * sqrtf(1 + scan->integrals[i]) - 2;
    }
    const struct fixture_job *told = run(scan, ""),
                             *job = run(scan, ", 'prepare': {'hardening': 'auto'}");
    double best = error_of(run(scan, ", 'prepare': {'hardening': [0.25]}"), scan);
    assert_findings(told, "hardening warned");
    assert_findings(job, "hardening corrected");
    ck_assert_double_gt(error_of(told, scan), 2 * best);
    ck_assert_double_lt(error_of(job, scan), 1.15 * best);
    assert_same(job, fixture_run(intake_scan(), job->resolved));
}

START_TEST(a_wide_sample_is_told_and_right_with_its_size)
{
    double radius = 64 * (_i ? 5 : 2);
    struct counted_scan *scan = counted_scan_create(BEAM_PARALLEL, 1);
    struct random random = {5};
    counted_scan_add(scan, 0.7 / radius, radius, 4, -3);
    for (size_t k = 0; k < 30; k++) {
        double reach = (radius - 12) * pow((double)k / 30, 1.5) + 8;
        counted_scan_add(scan, (k % 2 ? -0.7 : 0.7) / radius, 2 + 3 * random_uniform(&random),
                         reach * cos(2.4 * (double)k), reach * sin(2.4 * (double)k));
    }
    const char *request = "{'geometry': {'center': 63.5, 'object_size': %s}}";
    const struct fixture_job *told = fixture_run(take_in(scan), fixture_json(request, "null"));
    const struct fixture_job *job =
        fixture_run(intake_scan(), fixture_json(request, _i ? "640" : "256"));
    assert_findings(told, "truncation warned");
    assert_findings(job, "truncation corrected");
    ck_assert_double_gt(level_of(told, scan, 0, 0, 40, 58), 1.08);
    ck_assert_double_eq_tol(level_of(job, scan, 0, 0, 0, 40), 1, 0.08);
    ck_assert_double_eq_tol(level_of(job, scan, 0, 0, 40, 58), 1, 0.08);
}

START_TEST(a_residual_without_a_known_cause_is_a_misfit)
{
    struct counted_scan *scan = body(BEAM_PARALLEL, 1);
    for (size_t i = 0; i < RAYS; i++) { /* waves that no object casts */
        size_t column = i % COLUMNS, view = i / COLUMNS;
        scan->integrals[i] *= (float)(1 + 0.3 * sin((double)column / 5) * sin((double)view / 4));
    }
    assert_findings(run(scan, ""), "misfit warned");
    assert_findings(run(body(BEAM_PARALLEL, 1), ", 'solver': {'regularizer': {'strength': 50}}"),
                    "");
}

/* Its thin skull lingers in a column, and its values are as high as a starved ray's. */
START_TEST(the_head_phantom_is_sound)
{
    static const struct phantom_request requests[] = {
        {.beam = BEAM_CONE, .size = 32, .columns = 45, .rows = 32, .views = 60},
        {.beam = BEAM_CONE, .size = 64, .columns = 91, .rows = 64, .views = 90},
        {.beam = BEAM_FAN, .size = 128, .columns = 181, .rows = 32, .views = 60, .noise = 0.01}};
    struct phantom phantom;
    struct fault fault;
    ck_assert(phantom_create(&phantom, &requests[_i], &fault));
    const struct geometry *g = &phantom.geometry;
    json_t *request = fixture_json("{'prepare': 'auto', 'solver': {'preset': 'fbp'}, 'geometry': "
                                   "{'beam': '%s', 'detector_pixel': 2, "
                                   "'source_to_axis': %g, 'source_to_detector': %g, 'direction': "
                                   "'auto', 'detector_roll': 'auto'}}",
                                   beam_name(g->beam), g->source_to_axis, g->source_to_detector);
    assert_findings(fixture_run(fixture_scan(&phantom, requests[_i].rows, ""), request), "");
    phantom_destroy(&phantom);
}

START_TEST(a_wall_thinner_than_a_pixel_is_no_misfit)
{
    struct phantom phantom;
    struct fault fault;
    ck_assert(phantom_create(
        &phantom, &(struct phantom_request){.size = 64, .columns = 91, .rows = 1, .views = 120},
        &fault));
    assert_findings(fixture_run(fixture_scan(&phantom, 1, ""), fixture_json("{}")), "");
    phantom_destroy(&phantom);
}

START_TEST(missing_angles_are_a_finding)
{
    assert_findings(
        run(body(BEAM_PARALLEL, 1), ", 'views': {'stop': 60}, 'solver': {'stop': {'cycles': 1}}"),
        "coverage warned");
}

/* T − L²∇²T, which is what Paganin's filter undoes. With δ/β = 25, 20 keV and 20 mm, L is 1.57 µm.
 * The sample's density changes from row to row, so that a row cannot be retrieved by itself. */
static struct counted_scan *fringed(size_t rows)
{
    const double squared = 25 * 1.239842e-3 / 20 * 20000 / (4 * M_PI);
    struct counted_scan *scan = body(BEAM_PARALLEL, rows);
    double *t = lasting_array(rows * RAYS, sizeof *t);
    for (size_t i = 0; i < rows * RAYS; i++) {
        size_t row = i / RAYS;
        t[i] =
            exp(-scan->integrals[i] * (rows > 1 ? 0.2 + 0.1 * cos((double)row * M_PI / 8) : 0.2));
    }
    for (size_t i = 1; i + 1 < rows * RAYS; i++) {
        double bend = t[i - 1] + t[i + 1] + t[i >= RAYS ? i - RAYS : i] +
                      t[i + RAYS < rows * RAYS ? i + RAYS : i] - 4 * t[i];
        scan->integrals[i] = (float)-log(t[i] - squared * bend);
    }
    for (size_t i = 0; i < COUNTED_PIXELS; i++) {
        scan->truth[i] *= rows > 1 ? 0.3 : 0.2; /* in every sixteenth row */
    }
    scan->photons = 1e5;
    return scan;
}

START_TEST(fringes_are_told_and_do_not_bias_the_values)
{
    const struct counted_scan *scan = fringed(1);
    const struct fixture_job *job = run(scan, "");
    assert_findings(job, "phase-fringes warned");
    fixture_assert_holds(job->resolved, fixture_json("{'solver': {'bounds': {'min': null}}}"));
    ck_assert_double_eq_tol(level_of(job, scan, 0, 0, 0, 12), 1, 0.03);
}

START_TEST(phase_is_retrieved_from_frames_whichever_rows_are_asked_for)
{
    const struct counted_scan *scan = fringed(80);
    const char *request =
        "{'geometry': {'center': 63.5, 'detector_pixel': 1, 'length_unit': 'um'}, 'solver': "
        "{'preset': 'fbp'}, 'prepare': {'phase': %s}, 'rows': {%s}}";
    const char *phase = "{'delta_beta': 25}", *one_row = "'start': 64, 'stop': 65";
    const struct fixture_job *one =
        fixture_run(take_in(scan), fixture_json(request, phase, one_row));
    assert_findings(one, "phase-fringes corrected");
    fixture_assert_holds(
        one->resolved,
        fixture_json("{'prepare': {'phase': {'energy': 20.0, 'distance': 20000.0}}}"));
    ck_assert_double_eq_tol(level_of(one, scan, 0, 0, 0, 12), 1, 0.02);
    const struct fixture_job *plain =
        fixture_run(intake_scan(), fixture_json(request, "'none'", one_row));
    ck_assert_double_gt(level_of(plain, scan, 0, 0, 0, 12), 1.08);
    ck_assert_double_lt(error_of(one, scan), error_of(plain, scan) / 5);

    struct fixture_job all = {.threads = 3}, part = {.part = {63, 66}};
    ASSERT_OK(fixture_try(&all, intake_scan(), fixture_json(request, phase, "")), all.fault);
    ASSERT_OK(fixture_try(&part, intake_scan(), all.resolved), part.fault);
    ck_assert_mem_eq(all.image + 64 * (size_t)COUNTED_PIXELS, one->image,
                     COUNTED_PIXELS * sizeof(float));
    ck_assert_mem_eq(middle_of(&part), one->image, COUNTED_PIXELS * sizeof(float));
}

START_TEST(what_a_step_lacks_is_asked_for_by_name)
{
    static const char *const requests[][2] = {
        {"'prepare': {'phase': {'energy': 20}}", "/prepare/phase/delta_beta"},
        {"'prepare': {'phase': {'delta_beta': 100}}", "/geometry/length_unit"},
        {"'geometry': {'length_unit': 'mm'}, 'prepare': {'phase': {'delta_beta': 100}}",
         "/prepare/phase/energy"},
        {"'geometry': {'length_unit': 'mm'}, 'prepare': {'phase': {'delta_beta': 9, 'energy': 9}}",
         "/prepare/phase/distance"},
        {"'prepare': {'hardening': [1, 1, 1, 1, 1, 1, 1, 1, 1]}", "/prepare/hardening"},
        {"'prepare': 'some'", "/prepare"}};
    const struct counted_scan *counted = body(BEAM_PARALLEL, 1);
    const struct scan *scan = fixture_scan(
        &(struct phantom){.geometry = counted->geometry, .sinogram = counted->integrals}, 1, "");
    struct fixture_job job = {0};
    ck_assert(!fixture_try(&job, scan, fixture_json("{%s}", requests[_i][0])));
    ck_assert_str_eq(job.fault.pointer, requests[_i][1]);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_sound_scan_is_left_exactly_alone, 0, 10);
    tcase_add_loop_test(tests, a_defect_is_mended_unasked_and_the_resolved_request_repeats_that, 0,
                        COUNT_OF(defects));
    tcase_add_test(tests, a_tube_and_a_pin_on_the_axis_outlast_the_mending);
    tcase_add_test(tests, a_named_method_is_cleaned_only_on_request);
    tcase_add_test(tests, a_defect_of_any_row_is_found_and_findings_outlast_a_restart);
    tcase_add_loop_test(tests, a_pin_that_stops_the_beam_has_its_density, 0, 3);
    tcase_add_loop_test(tests, hardening_is_told_and_mended_on_request, 0, 2);
    tcase_add_loop_test(tests, a_wide_sample_is_told_and_right_with_its_size, 0, 2);
    tcase_add_test(tests, a_residual_without_a_known_cause_is_a_misfit);
    tcase_add_loop_test(tests, the_head_phantom_is_sound, 0, 3);
    tcase_add_test(tests, a_wall_thinner_than_a_pixel_is_no_misfit);
    tcase_add_test(tests, missing_angles_are_a_finding);
    tcase_add_test(tests, fringes_are_told_and_do_not_bias_the_values);
    tcase_add_test(tests, phase_is_retrieved_from_frames_whichever_rows_are_asked_for);
    tcase_add_loop_test(tests, what_a_step_lacks_is_asked_for_by_name, 0, 6);
}
