/* A job request: what is refused and in which words, and what follows from what is left out. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "server/request/field_schema.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/scan/description.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"

/* 60 views of 4 rows of 400 columns; or, for NULL, a matrix for 3 views of 5 rays and 4×4 pixels.
 */
static struct scan *scan_with(const char *geometry)
{
    struct phantom phantom = {parallel_geometry(4, 5, 3, 0), lasting_floats(96000), NULL, 0};
    struct dense a = dense_of(&phantom.geometry);
    phantom.geometry = geometry ? parallel_geometry(400, 400, 60, 0) : dense_as_geometry(&a, 3);
    return fixture_scan(&phantom, geometry ? 4 : 1, geometry ? geometry : "");
}

static struct spec *accepted(const json_t *request, const struct scan *scan, const json_t *uploaded)
{
    struct fault fault;
    struct spec *spec = spec_from_json(request, scan, uploaded, &fault);
    ASSERT_OK(spec != NULL, fault);
    return *(struct spec **)lasting_array(1, sizeof(void *)) = spec;
}

static json_t *resolved_of(const struct spec *spec)
{
    return fixture_keep(spec_resolved(spec));
}

static void assert_refused(const json_t *request, const struct scan *scan, const char *pointer,
                           const char *words)
{
    struct fault fault;
    ck_assert_msg(!spec_from_json(request, scan, NULL, &fault), "%s was accepted", pointer);
    ck_assert_int_eq(fault.kind, FAULT_INVALID);
    ck_assert_str_eq(fault.pointer, pointer);
    assert_contains(fault.detail, words);
}

/* clang-format off */
static const struct {
    const char *file, *request, *pointer, *words;
} refusals[] = {
    {"", "'solver': {'relaxaton': 1}", "/solver/relaxaton", "Did you mean solver.relaxation?"},
    {"", "'geometry': {'centre': 1}", "/geometry/centre", "geometry.center?"},
    {"", "'center': 1", "/center", "geometry.center?"},
    {"", "'Solver': {}", "/Solver", "mean solver?"},
    {"", "'solver': {'lambda': 1}", "/solver/lambda", "solver.regularizer.weight?"},
    {"", "'solver': {'stop': {'iterations': 1}}", "/solver/stop/iterations", "solver.stop.cycles?"},
    {"", "'solver': {'regularization': {}}", "/solver/regularization", "mean solver.regularizer?"},
    {"", "'solver': {'relax': 1}", "/solver/relax", "mean solver.relaxation?"},
    {"", "'remarks': 1", "/remarks", "\"remarks\". It must be an object with dataset, name,"},
    {"", "'callback': 1", "/callback", "\"callback\". It must be"},
    {"", "'solver': {'gpu': 1}", "/solver/gpu", "\"gpu\". It must be an object with preset,"},
    {"'detector_pixel': 1e20", "'solver': {'bounds': {'min': 1e20}}", "/solver/bounds/min", "per length_unit"},
    {"", "'solver/method': 'fbp'", "/solver~1method", "no field"},
    {"", "'': null", "/", "no field"},
    {"", "'solver': {'order': 'gold en'}", "/solver/order", "\"golden\""},
    {"", "'solver': {'relaxation': '1.5'}", "/solver/relaxation", "the string \"1.5\""},
    {"", "'solver': {'stop': 20}", "/solver/stop", "an object with cycles"},
    {"", "'geometry': {'angles': [0, 'x']}", "/geometry/angles/1", "Item 1"},
    {"", "'geometry': {'angles': [0, 1]}", "/geometry/angles", "2 angles for the scan's 60"},
    {"", "'geometry': {'angles': {'start': 0}}", "/geometry/angles/step", "no step"},
    {"", "'geometry': {'angles': {'step': 0}}", "/geometry/angles", "All 60 angles"},
    {"'angles': null", "", "/geometry/angles", "\"step\": 3}"},
    {"'grid_size': 0", "", "/geometry/grid_size", "In the scan's file"},
    {"'model': 'strip', 'grid_size': 0", "'geometry': {'model': 'line'}", "/geometry/grid_size", "In the scan's file"},
    {"", "'geometry': {'center': 2000}", "/geometry/center", "400 columns"},
    {"", "'geometry': {'grid_pixel': 0.001}", "/geometry/grid_pixel", "same unit"},
    {"", "'geometry': {'detector_pixel': 5e-324}", "/geometry/detector_pixel", "at least 3e-39"},
    {"'detector_pixel': 1e-40", "", "/geometry/detector_pixel", "In the scan's file"},
    {"", "'geometry': {'beam': 'fan', 'source_to_axis': 1e-20, 'source_to_detector': 1e20}", "/geometry/source_to_axis", "too small"},
    {"", "'geometry': {'beam': 'matrix'}", "/geometry/beam", "no system matrix"},
    {"", "'rows': {'stop': 5}", "/rows/stop", "the scan has 4"},
    {"", "'views': {'start': 9, 'stop': 9}", "/views/stop", "start < stop"},
    {"", "'rows': {'start': 2}, 'preview_row': 1", "/preview_row", "from 2 to 3"},
    {"", "'solver': {'bounds': {'min': 2, 'max': 1}}", "/solver/bounds/min", "above max"},
    {"", "'solver': {'start': {}}", "/solver/start/job", "names no job"},
    {"", "'solver': {'fidelity': 'l1', 'block': 'view'}", "/solver/block", "\"ray\""},
    {"", "'solver': {'method': 'ipg2', 'block': 'view'}", "/solver/block", "ripg2"},
    {"", "'solver': {'method': 'ipg2', 'relaxation': 1.5}", "/solver/relaxation", "ripg2"},
    {"", "'solver': {'method': 'ipg2', 'fidelity': 'gradient'}", "/solver/fidelity", "ripg2"},
    {"", "'solver': {'method': 'pdhg', 'fidelity': 'gradient'}", "/solver/fidelity", "\"l2\""},
    {"", "'solver': {'method': 'pdhg', 'step': {'decay': 1}}", "/solver/step/decay", "constant"},
    {"", "'solver': {'method': 'fbp', 'regularizer': {'kind': 'tv'}}", "/solver/regularizer/kind", "window"},
    {"", "'solver': {'preset': 'art', 'regularizer': {'weight': 1}}", "/solver/regularizer/kind", "kind"},
    {"", "'solver': {'block': 'ray', 'regularizer': {'apply': 'each-step'}}", "/solver/regularizer/apply", "\"each-view\""},
    {NULL, "'solver': {'preset': 'fbp'}", "/solver/method", "matrix"},
    {NULL, "'solver': {'start': 'fbp'}", "/solver/start", "matrix"},
    {NULL, "'solver': {'margin': 2}", "/solver/margin", "matrix"},
    {NULL, "'geometry': {'grid_size': 5}", "/geometry/grid_size", "4 pixels"},
    {NULL, "'views': {'step': 2}", "/views", "every ray"},
    {NULL, "'prepare': {'bin': 2}", "/prepare/bin", "every ray"},
};

static const struct {
    const char *file, *request, *resolved;
} resolutions[] = {
    {"", "",
     "'rows': {'start': 0, 'stop': 4}, 'preview_row': 2, 'geometry': {'beam': 'parallel', 'center': 'auto',"
     "'grid_size': 400, 'grid_pixel': 1, 'model': 'linear', 'length_unit': 'pixel'},"
     "'solver': {'preset': 'auto', 'regularizer': {'kind': 'tv', 'weight': 'auto', 'apply': 'each-step'}}"},
    {"'center': 190, 'detector_pixel': 0.5", "'prepare': {'bin': 2}",
     "'geometry': {'center': 190, 'grid_size': 200, 'grid_pixel': 1}"},
    {"'detector_pixel': 1, 'detector_row_pixel': 3", "", "'geometry': {'detector_row_pixel': 3}"},
    {"'detector_pixel': 1, 'detector_row_pixel': 3", "'geometry': {'detector_pixel': 2}", "'geometry': {'detector_row_pixel': 6}"},
    {"'detector_pixel': 1e-10", "", "'geometry': {'grid_pixel': 1e-10}"},
    {"'center': 190", "'geometry': {'center': 'auto'}", "'geometry': {'center': 'auto'}"},
    {"'center': 190", "'geometry': {'center': null}, 'solver': null", "'geometry': {'center': 190}"},
    {"'model': 'strip'", "'geometry': {'model': 'line'}", "'geometry': {'model': 'line'}"},
    {"", "'geometry': {'center': 30, 'angles': {'step': 6}}", "'geometry': {'grid_size': 739}"},
    {"", "'solver': {'method': 'ripg1'}", "'solver': {'margin': 0, 'start': 'zero', 'bounds': {'support': 'square'}}"},
    {"", "'solver': {'method': 'ripg1', 'start': 'fbp', 'margin': 3}", "'solver': {'margin': 3, 'start': 'fbp'}"},
    {"", "'solver': {'method': 'ipg2'}", "'solver': {'block': 'ray', 'relaxation': 1}"},
    {"", "'solver': {'method': 'pdhg'}", "'solver': {'block': 'all', 'step': {'decay': 0}}"},
    {"", "'solver': {'method': 'fbp'}", "'solver': {'regularizer': {'kind': 'none'}, 'bounds': {'min': null}}"},
    {"", "'solver': {'fidelity': 'l1'}", "'solver': {'block': 'ray', 'regularizer': {'apply': 'each-view'}}"},
    {"", "'solver': {'fidelity': 'gradient', 'block': 'ray'}", "'solver': {'scaling': {'rows': 'l2'}}"},
    {"", "'solver': {'regularizer': {'apply': 'cycle-prox'}}", "'solver': {'regularizer': {'steps': 1}}"},
    {"", "'solver': {'regularizer': {'apply': 'cycle-gradient'}}", "'solver': {'regularizer': {'steps': 20}}"},
    {"", "'solver': {'regularizer': null, 'bounds': null}",
     "'solver': {'regularizer': {'kind': 'none'}, 'bounds': {'min': null, 'max': null}}"},
    {"", "'solver': {'preset': 'art', 'stop': {'change': 0.1}}", "'solver': {'stop': {'cycles': 10000}}"},
    {"", "'solver': {'stop': {'noise_level': 'auto'}}", "'solver': {'stop': {'cycles': 10000}}"},
    {"", "'solver': {'stop': {'rule': 'ncp', 'cycles': 30.0}}", "'solver': {'stop': {'cycles': 30}}"},
    {"", "'solver': {'start': {'job': 'j'}, 'seed': 9007199254740991}",
     "'solver': {'start': {'job': 'j'}, 'seed': 9007199254740991}"},
    {"'detector_pixel': 0.1", "'solver': {'bounds': {'min': 0.3, 'max': 0.7}}",
     "'solver': {'bounds': {'min': 0.3, 'max': 0.7}}"},
    {"", "'solver': {'preset': 'art'}",
     "'solver': {'fidelity': 'projection', 'block': 'ray', 'regularizer': {'kind': 'none'}}"},
    {"", "'solver': {'preset': 'damped-art'}", "'solver': {'fidelity': 'l2', 'block': 'ray'}"},
    {"", "'solver': {'preset': 'block-art'}", "'solver': {'fidelity': 'l2', 'block': 'view'}"},
    {"", "'solver': {'preset': 'sart'}",
     "'solver': {'fidelity': 'gradient', 'block': 'view', 'scaling': {'rows': 'l1', 'columns': 'l1'}}"},
    {"", "'solver': {'preset': 'sirt', 'bounds': {'min': 0}}",
     "'solver': {'fidelity': 'gradient', 'block': 'all', 'bounds': {'min': 0}}"},
    {"", "'solver': {'preset': 'tv'}", "'solver': {'regularizer': {'kind': 'tv'}, 'bounds': {'min': 0}}"},
    {"", "'solver': {'preset': 'robust'}", "'solver': {'fidelity': 'huber', 'block': 'ray'}"},
    {"", "'solver': {'preset': 'fbp', 'window': 'hann'}", "'solver': {'method': 'fbp', 'window': 'hann'}"},
    {NULL, "", "'geometry': {'beam': 'matrix', 'grid_size': 4}, 'solver': {'start': 'zero', 'margin': 0}"},
    {NULL, "'geometry': {'grid_size': 'auto'}", "'geometry': {'grid_size': 4}"},
};
/* clang-format on */

START_TEST(a_refusal_names_its_field_and_the_remedy)
{
    assert_refused(fixture_json("{%s}", refusals[_i].request), scan_with(refusals[_i].file),
                   refusals[_i].pointer, refusals[_i].words);
}

static json_t *request_with(const struct field *field, json_t *value)
{
    json_t *request = fixture_json("{}");
    ck_assert(pointer_put(request, field->pointer, value));
    return request;
}

START_TEST(every_field_refuses_what_it_does_not_take)
{
    const struct scan *scan = scan_with("");
    for (const struct field *field = request_fields + 1; field; field = field_next(field)) {
        const char *name = field_name(field);
        ck_assert_msg(!(field->form & FIELD_REAL) || field->cell == CELL_DOUBLE,
                      "the member of %s must be a double", name);
        ck_assert_msg(!(field->form & FIELD_WHOLE) || field->cell != CELL_ENUM || field->words,
                      "the member of %s must be a size_t or a double", name);
        assert_refused(request_with(field, json_true()), scan, field->pointer, name);
        if (!(field->form & FIELD_TEXT)) {
            assert_refused(request_with(field, json_string("?")), scan, field->pointer, name);
        }
        double below =
            field->least - !(field->form & FIELD_EXCLUSIVE_LEAST) * (1 + fabs(field->least));
        double above = field->most + !(field->form & FIELD_EXCLUSIVE_MOST) * (1 + field->most);
        assert_refused(request_with(field, json_real(below)), scan, field->pointer, name);
        assert_refused(request_with(field, json_real(above)), scan, field->pointer, name);
        if (field->form & FIELD_WHOLE) {
            assert_refused(request_with(field, json_real(field->least + 0.5)), scan, field->pointer,
                           "whole");
        }
    }
    assert_refused(fixture_json("[]"), scan, "", "an array");
}

static void assert_same_values(const struct spec *one, const struct spec *other)
{
    FOR_EACH_FIELD(field) {
        ck_assert_msg(field->cell == CELL_REALS ||
                          memcmp((const char *)&one->request + field->offset,
                                 (const char *)&other->request + field->offset, field->bytes) == 0,
                      "%s differs", field->pointer);
    }
}

START_TEST(what_is_left_out_follows_and_parses_back)
{
    const struct scan *scan = scan_with(resolutions[_i].file);
    const struct spec *spec = accepted(fixture_json("{%s}", resolutions[_i].request), scan, NULL);
    const json_t *resolved = fixture_keep(spec_resolved(spec));
    fixture_assert_holds(resolved, fixture_json("{%s}", resolutions[_i].resolved));
    const struct spec *again = accepted(resolved, scan, NULL);
    ck_assert(json_equal(fixture_keep(spec_resolved(again)), resolved));
    assert_same_values(spec, again);
}

/* The words of a field are in the order of its enum. */
START_TEST(words_and_numbers_reach_the_solver)
{
    const json_t *request = fixture_json(
        "{'geometry': {'detector_pixel': 0.5, 'model': 'line'}, 'solver': {'method': 'ripg2',"
        "'fidelity': 'squared-distance', 'order': 'random', 'seed': 7, 'relaxation': 1.9,"
        "'step': {'initial': 0.03, 'decay': 1}, 'regularizer': {'kind': 'tikhonov', 'weight': 18,"
        "'apply': 'cycle-gradient', 'smoothing_rule': 'sum'}, 'window': 'hamming', 'start': 'fbp',"
        "'bounds': {'min': null, 'max': 4, 'support': 'circle'}, 'scaling': {'rows': 'poisson',"
        "'columns': 'l2'}, 'stop': {'rule': 'ncp'}}}");
    const struct spec *spec = accepted(request, scan_with(""), NULL);
    const struct geometry geometry = slab_geometry(spec);
    const struct settings settings = slab_settings(spec, &geometry), *s = &settings;
    ck_assert(geometry.model == MODEL_LINE && s->method == METHOD_RIPG2);
    ck_assert(s->fidelity == FIDELITY_SQUARED_DISTANCE && s->block == 1);
    ck_assert(s->order == ORDER_RANDOM && s->seed == 7 && s->relaxation == 1.9);
    ck_assert(s->step_initial == 0.03 && s->step_decay == 1 && s->regularizer.weight == 18);
    ck_assert(s->regularizer.kind == REGULARIZER_TIKHONOV && s->regularizer.rule == SMOOTHING_SUM);
    ck_assert(s->regularizer.apply == APPLY_CYCLE_GRADIENT && s->window == WINDOW_HAMMING);
    ck_assert(s->lower == -INFINITY && s->upper == 2 && s->support == SUPPORT_CIRCLE);
    ck_assert(s->row_scaling == SCALING_POISSON && s->column_scaling == SCALING_L2);
    ck_assert(s->start == START_FBP && s->stop.rule == STOP_RULE_NCP);
}

START_TEST(an_uploaded_geometry_lies_between_the_file_and_the_request)
{
    const struct scan *scan = scan_with("'center': 1, 'grid_size': 0, 'detector_pixel': 3");
    const json_t *uploaded = fixture_json(
        "{'center': 2, 'grid_size': 20, 'angles': {'step': 0.05}, 'angle_unit': 'radians'}");
    const json_t *request =
        fixture_json("{'geometry': {'id': 'g', 'center': 3}, 'views': {'start': 1, 'step': 4}}");
    const struct spec *spec = accepted(request, scan, uploaded);
    fixture_assert_holds(
        resolved_of(spec),
        fixture_json(
            "{'geometry': {'id': 'g', 'center': 3, 'grid_size': 20, 'detector_pixel': 3}}"));
    ck_assert_uint_eq(spec->views, 15);
    ck_assert_double_eq_tol(spec->angles[2], 9 * 0.05, 1e-15);
    ck_assert_double_eq(accepted(resolved_of(spec), scan, uploaded)->angles[2], spec->angles[2]);

    struct fault fault;
    ck_assert_str_eq(spec->request.geometry.id, "g");
    ASSERT_OK(job_request_check_geometry(uploaded, &fault), fault);
    ck_assert(!job_request_check_geometry(fixture_json("{'centre': 1}"), &fault));
    ck_assert_str_eq(fault.pointer, "/centre");
    assert_contains(fault.detail, "center?");
}

START_TEST(every_word_may_have_capitals_and_blanks)
{
    const struct scan *scan = scan_with("'source_to_axis': 900, 'source_to_detector': 900");
    FOR_EACH_FIELD(field) {
        const char *word;
        for (size_t index = 0; (word = field_word(field, index)); index++) {
            char loud[32];
            text_format(loud, sizeof loud, " %s\t", word);
            for (char *c = loud; *c; c++) {
                *c = (char)toupper((unsigned char)*c);
            }
            struct fault fault;
            struct spec *plain =
                spec_from_json(request_with(field, json_string(word)), scan, NULL, &fault);
            const json_t *request = request_with(field, json_string(loud));
            ck_assert_msg(
                plain ? json_equal(resolved_of(accepted(request, scan, NULL)), resolved_of(plain))
                      : job_request_read(&(struct job_request){0}, request, &fault),
                "%s: %s", field->pointer, loud);
            spec_destroy(plain);
        }
    }
}

static const char *warnings_of(const struct spec *spec)
{
    return *(char **)lasting_array(1, sizeof(char *)) = json_dumps(spec->warnings, 0);
}

/* clang-format off */
static const struct {
    const char *solver, *unused; /* NULL: every field is used */
} disuses[] = {
    {"'preset': 'fbp', 'stop': {'cycles': 20}", "solver.stop.cycles"},
    {"'method': 'fbp', 'relaxation': 1.5", "solver.relaxation"},
    {"'method': 'fbp', 'start': {'job': 'j'}", "solver.start.job"},
    {"'method': 'pdhg', 'order': 'cyclic'", "solver.order"},
    {"'huber_mu': 1", "solver.huber_mu"},
    {"'seed': 3", "solver.seed"},
    {"'preset': 'art', 'step': {'initial': 2}", "solver.step.initial"},
    {"'preset': 'sart', 'regularizer': {'dimensions': 3}", "solver.regularizer.dimensions"},
    {"'regularizer': {'kind': 'l1', 'smoothing': 1}", "solver.regularizer.smoothing"},
    {"'regularizer': {'weight': 1, 'strength': 2}", "solver.regularizer.strength"},
    {"'regularizer': {'steps': 2}", "solver.regularizer.steps"},
    {"'preset': 'tv', 'window': 'ramp'", "solver.window"},
    {"'slab': 30", "solver.slab"},
    {"'margin_slices': 2", "solver.margin_slices"},
    {"'preset': 'fbp', 'window': 'hann', 'bounds': {'min': 0}, 'regularizer': {'kind': 'none'}", NULL},
    {"'order': 'shuffle', 'seed': 3, 'window': 'ramp', 'regularizer': {'strength': 2}", NULL},
    {"'preset': 'robust', 'huber_mu': 1, 'stop': {'cycles': 3}", NULL},
};
/* clang-format on */

START_TEST(a_field_without_effect_is_named_but_not_in_a_resolved_request)
{
    const struct scan *scan = scan_with("");
    const struct spec *spec =
        accepted(fixture_json("{'solver': {%s}}", disuses[_i].solver), scan, NULL);
    ck_assert_uint_eq(json_array_size(spec->warnings), disuses[_i].unused != NULL);
    assert_contains(warnings_of(spec), disuses[_i].unused ? disuses[_i].unused : "[]");
    ck_assert_str_eq(warnings_of(accepted(resolved_of(spec), scan, NULL)), "[]");
}

/* `held` is the step between the dataset's 60 angles, and `step` the job's; both in degrees. */
#define RADIAN (180 / M_PI)
/* clang-format off */
static const struct {
    double held;
    const char *stored, *uploaded, *geometry;
    double step;
    const char *warning;
} units[] = {
    {0.05, "degrees", "", "'angle_unit': 'radians'", 0.05 * RADIAN, "[]"},
    {0.4, "degrees", "", "'angle_unit': 'RAD'", 0.4 * RADIAN, "[]"},
    {3 * RADIAN, "radians", "", "'angle_unit': 'degrees'", 3, "[]"},
    {3 * RADIAN, "radians", "'angle_unit': 'deg'", "", 3, "[]"},
    {3, "radians", "", "'angle_unit': 'radians'", 3, "[]"},
    {3, "radians", "", "'angle_unit': 'degrees'", 3, "angle_unit is not used"},
    {3, "degrees", "", "'angle_unit': 'radians'", 3 * RADIAN, "correct geometry.angle_unit"},
    {0.05, NULL, "", "'angle_unit': 'radians'", 0.05 * RADIAN, "[]"},
    {1.9416, NULL, "", "'angle_unit': 'radians'", 1.9416 * RADIAN, "[]"},
    {3, NULL, "", "'angle_unit': 'radians'", 3, "of the file"},
    {3 * RADIAN, NULL, "", "'angle_unit': 'degrees'", 3 * RADIAN, "does not record"},
    {3, NULL, "'angles': {'step': 2}, 'angle_unit': 'rad'", "'angle_unit': 'deg'", 2, "[]"},
    {3, NULL, "", "'angles': {'step': 137.5}", 137.5, "[]"},
    {3, NULL, "", "'angles': {'step': -111.246}", -111.246, "[]"},
    {3, NULL, "", "'angles': {'step': 2.39996}, 'angle_unit': 'rad'", 2.39996 * RADIAN, "[]"},
    {3, NULL, "", "'angles': {'step': 6}, 'angle_unit': 'rad'", 6 * RADIAN, "angle_unit"},
};
/* clang-format on */

START_TEST(the_unit_of_a_job_is_applied_to_the_numbers_of_the_file)
{
    char angles[64];
    text_format(angles, sizeof angles, "'angles': {'start': 0, 'step': %.17g}", units[_i].held);
    const struct scan *scan = scan_with(angles);
    json_t *description = (json_t *)scan_description(scan);
    json_array_append_new(json_object_get(description, "warnings"),
                          json_string("Check the angle_unit of the file."));
    if (units[_i].stored) {
        json_object_set_new(description, "stored_angle_unit", json_string(units[_i].stored));
    }
    const struct spec *spec = accepted(fixture_json("{'geometry': {%s}}", units[_i].geometry), scan,
                                       fixture_json("{%s}", units[_i].uploaded));
    ck_assert_double_eq_tol(spec->angles[59] * RADIAN / 59, units[_i].step, 1e-9);
    assert_contains(warnings_of(spec), units[_i].warning);
    ck_assert_double_eq(accepted(resolved_of(spec), scan, NULL)->angles[59], spec->angles[59]);
}

START_TEST(angles_that_look_like_radians_are_pointed_out)
{
    const struct spec *spec =
        accepted(fixture_json("{'geometry': {'angles': {'step': 0.05}}}"), scan_with(""), NULL);
    assert_contains(
        json_string_value(json_array_get(fixture_keep(json_deep_copy(spec->warnings)), 0)),
        "angle_unit");
}

START_TEST(a_source_without_a_beam_is_pointed_out)
{
    const struct spec *spec =
        accepted(fixture_json("{'geometry': {'source_to_axis': 500}}"), scan_with(""), NULL);
    assert_contains(
        json_string_value(json_array_get(fixture_keep(json_deep_copy(spec->warnings)), 0)),
        "geometry.beam");
    spec = accepted(fixture_json("{'geometry': {'source_to_axis': 500, 'beam': 'parallel'}}"),
                    scan_with(""), NULL);
    ck_assert_uint_eq(json_array_size(fixture_keep(json_deep_copy(spec->warnings))), 0);
}

START_TEST(a_job_inherits_the_warnings_that_still_hold)
{
    const struct scan *scan = scan_with("");
    json_t *warnings = json_object_get(scan_description(scan), "warnings");
    json_array_append_new(warnings, json_string(DESCRIPTION_NO_ANGLES));
    json_array_append_new(warnings, json_string("A pixel is dead."));
    ck_assert(json_equal(accepted(fixture_json("{}"), scan, NULL)->warnings,
                         fixture_json("['A pixel is dead.']")));
}

START_TEST(each_preset_is_listed_and_is_a_request)
{
    const struct scan *scan = scan_with("");
    json_t *presets = fixture_keep(job_request_presets()), *preset;
    const char *name;
    ck_assert_uint_eq(json_object_size(presets), 9);
    json_object_foreach(presets, name, preset)
    {
        /* The list names the method, and so leaves out the cleaning and the searches. */
        json_t *request = fixture_json(
            strcmp(name, "auto") == 0
                ? "{'prepare': 'auto', 'geometry': {'direction': 'auto', 'detector_roll': 'auto'}}"
                : "{'prepare': 'none'}");
        json_object_set(request, "solver", preset);
        fixture_assert_holds(
            resolved_of(accepted(request, scan, NULL)),
            resolved_of(accepted(fixture_json("{'solver': {'preset': '%s'}}", name), scan, NULL)));
    }
}

static const json_t *properties_of(const json_t *schema)
{
    const json_t *forms = json_object_get(schema, "anyOf");
    for (size_t i = 0; i < json_array_size(forms); i++) {
        schema = json_object_get(json_array_get(forms, i), "properties") ? json_array_get(forms, i)
                                                                         : schema;
    }
    return json_object_get(schema, "properties");
}

static size_t count_described(const json_t *schema)
{
    size_t count = json_string_length(json_object_get(schema, "description")) > 0;
    const char *name;
    json_t *child;
    json_object_foreach((json_t *)properties_of(schema), name, child)
    {
        count += count_described(child);
    }
    return count;
}

START_TEST(the_schema_describes_every_field)
{
    const json_t *schema = fixture_keep(field_schema());
    size_t count = 0;
    FOR_EACH_FIELD(field) {
        count++;
    }
    ck_assert_uint_eq(count_described(schema), count);
    fixture_assert_holds(schema,
                         fixture_json("{'required': ['dataset'], 'additionalProperties': false}"));
    fixture_assert_holds(
        properties_of(json_object_get(properties_of(schema), "solver")),
        fixture_json("{'order': {'enum': ['cyclic', 'shuffle', 'random', 'golden']},"
                     "'relaxation': {'default': 'auto', 'anyOf': [{'type': 'number',"
                     "'exclusiveMinimum': 0.0, 'exclusiveMaximum': 2.0},"
                     "{'type': 'string', 'enum': ['auto']}]}}"));
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_refusal_names_its_field_and_the_remedy, 0, COUNT_OF(refusals));
    tcase_add_test(tests, every_field_refuses_what_it_does_not_take);
    tcase_add_loop_test(tests, what_is_left_out_follows_and_parses_back, 0, COUNT_OF(resolutions));
    tcase_add_test(tests, words_and_numbers_reach_the_solver);
    tcase_add_test(tests, an_uploaded_geometry_lies_between_the_file_and_the_request);
    tcase_add_test(tests, every_word_may_have_capitals_and_blanks);
    tcase_add_loop_test(tests, a_field_without_effect_is_named_but_not_in_a_resolved_request, 0,
                        COUNT_OF(disuses));
    tcase_add_loop_test(tests, the_unit_of_a_job_is_applied_to_the_numbers_of_the_file, 0,
                        COUNT_OF(units));
    tcase_add_test(tests, angles_that_look_like_radians_are_pointed_out);
    tcase_add_test(tests, a_source_without_a_beam_is_pointed_out);
    tcase_add_test(tests, a_job_inherits_the_warnings_that_still_hold);
    tcase_add_test(tests, each_preset_is_listed_and_is_a_request);
    tcase_add_test(tests, the_schema_describes_every_field);
}
