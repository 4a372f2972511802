/* The solver part of a request: a preset, then the defaults that follow from what was asked, then
 * the request's own fields; and the combinations that make no sense. */
#include <float.h>
#include <string.h>

#include "server/request/fields.h"
#include "server/request/presets.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"

enum { CYCLE_CAP = 10000, GRADIENT_STEPS = 20 };

/* Pixels visited in a cycle, above which a regularizer in every small block is refused. */
static const double affordable_each_step = 0x1p30;

struct resolution {
    json_t *resolved;
    const json_t *request;
    bool ok; /* false once memory has run out */
};

static bool given(const struct resolution *resolution, const char *pointer)
{
    const json_t *value = fields_get(resolution->request, pointer);
    return value && (!json_is_null(value) || (field_at(pointer)->form & FIELD_NULL));
}

static bool says(const struct resolution *resolution, const char *pointer, const char *word)
{
    const char *value = json_string_value(fields_get(resolution->resolved, pointer));
    return value && strcmp(value, word) == 0;
}

/* Steals `value`, which counts unless the request has its own. */
static void imply(struct resolution *resolution, const char *pointer, json_t *value)
{
    if (given(resolution, pointer)) {
        json_decref(value);
    } else {
        resolution->ok &= fields_put(resolution->resolved, pointer, value);
    }
}

/* Drops a default that nothing will use. */
static void drop(const struct resolution *resolution, const char *pointer)
{
    if (!given(resolution, pointer)) {
        fields_remove(resolution->resolved, pointer);
    }
}

static void imply_from_method(struct resolution *resolution, const struct settings *settings,
                              enum beam beam)
{
    bool direct = settings->method == METHOD_FBP;
    if (given(resolution, "/solver/method") || beam == BEAM_MATRIX) {
        imply(resolution, "/solver/margin", json_integer(0));
        imply(resolution, "/solver/start", json_string("zero"));
    }
    if (direct || json_is_null(fields_get(resolution->request, "/solver/regularizer"))) {
        imply(resolution, "/solver/regularizer/kind", json_string("none"));
    }
    if (direct) {
        imply(resolution, "/solver/window", json_string("ramp"));
    }
    bool unbounded = json_is_null(fields_get(resolution->request, "/solver/bounds"));
    if (direct || unbounded) {
        imply(resolution, "/solver/bounds/min", json_null());
    }
    if (settings->upper < 0 && isnan(settings->lower)) {
        resolution->ok &= fields_put(resolution->resolved, "/solver/bounds/min", json_null());
    }
    if (settings->method == METHOD_IPG2 && isnan(settings->relaxation)) {
        resolution->ok &= fields_put(resolution->resolved, "/solver/relaxation", json_integer(1));
    }
    if (settings->method == METHOD_PDHG) {
        imply(resolution, "/solver/block", json_string("all"));
        imply(resolution, "/solver/step/decay", json_integer(0));
    } else if (settings->method == METHOD_IPG2 || settings->fidelity >= FIDELITY_DISTANCE) {
        imply(resolution, "/solver/block", json_string("ray"));
    }
    if (settings->fidelity != FIDELITY_HUBER) {
        drop(resolution, "/solver/huber_mu");
    }
}

/* What couples the slices: a cone's rays, or TV in three dimensions. */
static void imply_volume(struct resolution *resolution, const struct spec *spec,
                         const struct values *asked)
{
    bool cone = asked->geometry.beam == BEAM_CONE;
    if (cone) {
        imply(resolution, "/solver/margin_slices",
              says(resolution, "/solver/margin", "auto") ||
                      json_integer_value(fields_get(resolution->resolved, "/solver/margin")) > 0
                  ? json_string("auto")
                  : json_integer(0));
    } else {
        fields_remove(resolution->resolved, "/solver/margin_slices");
    }
    if (cone && !given(resolution, "/solver/method") &&
        says(resolution, "/solver/preset", "auto")) {
        imply(resolution, "/solver/regularizer/dimensions", json_integer(3));
    }
    if (!cone && asked->geometry.beam != BEAM_MATRIX && spec->rows > 1 &&
        asked->solver.regularizer.dimensions == 3 &&
        says(resolution, "/solver/regularizer/kind", "tv")) {
        imply(resolution, "/solver/slab", json_string("auto"));
    } else {
        fields_remove(resolution->resolved, "/solver/slab");
    }
}

static size_t block_rays(const json_t *resolved, const struct geometry *geometry)
{
    const json_t *block = fields_get(resolved, "/solver/block");
    const char *word = json_is_string(block) ? json_string_value(block) : "";
    size_t view = geometry->rows * geometry->columns, all = view * geometry->views;
    return strcmp(word, "view") == 0 ? view
           : strcmp(word, "all") == 0
               ? all
               : size_min(all, size_max(1, (size_t)json_integer_value(block)));
}

size_t spec_block_rays(const struct spec *spec, const struct geometry *geometry)
{
    return block_rays(spec->resolved, geometry);
}

static void imply_from_block(struct resolution *resolution, const struct settings *settings,
                             const struct geometry *geometry)
{
    size_t block = block_rays(resolution->resolved, geometry);
    if (settings->fidelity == FIDELITY_GRADIENT && block == 1 &&
        says(resolution, "/solver/scaling/rows", "none")) {
        imply(resolution, "/solver/scaling/rows", json_string("l2")); /* the paper's ART */
    }
    if (says(resolution, "/solver/regularizer/kind", "none")) {
        for (const struct field *field = fields; field < fields + field_count; field++) {
            if (field_is_child(field, "/solver/regularizer") &&
                strcmp(field_name(field), "kind") != 0) {
                fields_remove(resolution->resolved, field->pointer);
            }
        }
        return;
    }
    bool small = block < geometry->rows * geometry->columns;
    imply(resolution, "/solver/regularizer/apply", json_string(small ? "each-view" : "each-step"));
    if (says(resolution, "/solver/regularizer/apply", "cycle-gradient")) {
        imply(resolution, "/solver/regularizer/steps", json_integer(GRADIENT_STEPS));
    } else if (says(resolution, "/solver/regularizer/apply", "cycle-prox")) {
        imply(resolution, "/solver/regularizer/steps", json_integer(1));
    }
}

static void imply_stop(struct resolution *resolution, const struct settings *settings)
{
    if (settings->method == METHOD_FBP) {
        static const char *const unused[] = {
            "/solver/fidelity", "/solver/block",      "/solver/order",   "/solver/seed",
            "/solver/step",     "/solver/relaxation", "/solver/scaling", "/solver/start"};
        for (size_t i = 0; i < COUNT_OF(unused); i++) {
            fields_remove(resolution->resolved, unused[i]);
        }
        resolution->ok &=
            fields_put(resolution->resolved, "/solver/stop", json_pack("{si}", "cycles", 1));
        return;
    }
    const struct stop_settings *stop = &settings->stop;
    if (stop->seconds != 0 || stop->relative_residual != 0 || stop->change != 0 ||
        stop->noise_level != 0 || stop->rule != STOP_RULE_NONE) {
        imply(resolution, "/solver/stop/cycles", json_integer(CYCLE_CAP));
    }
}

static bool check_method(const struct settings *settings, const struct geometry *geometry,
                         struct fault *fault)
{
    bool by_ray = settings->block == 1,
         regularized = settings->regularizer.kind != REGULARIZER_NONE;
    bool direct = settings->method == METHOD_FBP;
    if (geometry->beam == BEAM_MATRIX && (direct || settings->start == START_FBP)) {
        return FAIL_FIELD(fault, direct ? "/solver/method" : "/solver/start",
                          "Filtered back-projection needs a modelled beam, and this job has a "
                          "matrix. Use an iterative method, from zero.");
    }
    if (direct) {
        return !regularized ||
               FAIL_FIELD(fault, "/solver/regularizer/kind",
                          "Filtered back-projection has no regularizer. Choose a smoother "
                          "solver.window, or an iterative method.");
    }
    if (settings->method == METHOD_PDHG) {
        return (settings->fidelity != FIDELITY_GRADIENT ||
                FAIL_FIELD(
                    fault, "/solver/fidelity",
                    "pdhg takes no gradient steps. Use \"l2\", which is the same problem.")) &&
               (settings->step_decay == 0 ||
                FAIL_FIELD(fault, "/solver/step/decay",
                           "pdhg's steps are constant. Leave decay out."));
    }
    if (settings->method == METHOD_IPG2 && !by_ray) {
        return FAIL_FIELD(
            fault, "/solver/block",
            "ipg2 solves for the box one ray at a time. Use the block \"ray\", or ripg2.");
    }
    if (settings->method == METHOD_IPG2 && settings->relaxation != 1 &&
        !isnan(settings->relaxation)) {
        return FAIL_FIELD(fault, "/solver/relaxation",
                          "ipg2 has no relaxation. Set it to 1, or use ripg2.");
    }
    if (settings->method == METHOD_IPG2 && settings->fidelity == FIDELITY_GRADIENT) {
        return FAIL_FIELD(
            fault, "/solver/fidelity",
            "\"gradient\" has no proximal step for ipg2 to put the box in. Use ripg2.");
    }
    if (settings->fidelity >= FIDELITY_DISTANCE && !by_ray) {
        return FAIL_FIELD(fault, "/solver/block",
                          "This fidelity has a closed-form step for one ray only. Use the block "
                          "\"ray\" (fast in golden order), or l2, projection or gradient.");
    }
    return true;
}

static bool check_regularizer(const struct resolution *resolution, const struct settings *settings,
                              const struct geometry *geometry, struct fault *fault)
{
    const struct regularizer_settings *regularizer = &settings->regularizer;
    if (regularizer->kind == REGULARIZER_NONE) {
        return given(resolution, "/solver/regularizer/kind") ||
               !given(resolution, "/solver/regularizer/weight") ||
               FAIL_FIELD(fault, "/solver/regularizer/kind",
                          "A weight is given, but this preset or method has no regularizer. Name "
                          "its kind too, such as \"tv\".");
    }
    if (regularizer->dimensions == 3 && geometry->beam == BEAM_MATRIX) {
        return FAIL_FIELD(fault, "/solver/regularizer/dimensions",
                          "A system matrix is for one slice at a time. Use 2 dimensions.");
    }
    double view = (double)(geometry->rows * geometry->columns);
    double components = ceil(view * (double)geometry->views / (double)settings->block);
    double pixels = pow((double)geometry->grid_size, 2) * (double)geometry->grid_slices;
    if (regularizer->apply == APPLY_EACH_STEP && (double)settings->block < view &&
        regularizer->weight != 0 && settings->method != METHOD_PDHG &&
        components * pixels > affordable_each_step) {
        return FAIL_FIELD(fault, "/solver/regularizer/apply",
                          "\"each-step\" would visit all %.0f pixels in each of %.0f components, "
                          "every cycle. Use \"each-view\", which solves the same problem, or the "
                          "block \"view\".",
                          pixels, components);
    }
    return true;
}

static bool check_the_rest(const struct spec *spec, const struct geometry *geometry,
                           struct fault *fault)
{
    const struct values *values = &spec->values;
    const struct settings *settings = &values->solver;
    if (settings->lower > settings->upper) {
        return FAIL_FIELD(fault, "/solver/bounds/min",
                          "solver.bounds.min (%g) is above max (%g). Swap them.", settings->lower,
                          settings->upper);
    }
    if (fmax(settings->lower, -settings->upper) * geometry->grid_pixel > FLT_MAX) {
        return FAIL_FIELD(fault, settings->lower > 0 ? "/solver/bounds/min" : "/solver/bounds/max",
                          "In a pixel of %g, these bounds leave no value that a float holds. Give "
                          "them per length_unit.",
                          geometry->grid_pixel);
    }
    if (geometry->beam == BEAM_MATRIX && values->margin != 0 && values->margin != SIZE_AUTO) {
        return FAIL_FIELD(fault, "/solver/margin", "A matrix fixes the grid. Leave margin out.");
    }
    if (values->slab > 0 && values->slab < size_min(SLAB_LEAST, spec->rows)) {
        return FAIL_FIELD(fault, "/solver/slab",
                          "Slabs overlap by %d slices at each end. Make them at least %d thick.",
                          SLAB_OVERLAP, SLAB_LEAST);
    }
    return true;
}

bool spec_resolve_solver(struct spec *spec, const json_t *request, struct fault *fault)
{
    struct settings *settings = &spec->values.solver;
    if (!fields_merge(spec->resolved, "/solver/preset", request)) { /* for its plain spelling */
        return FAIL_MEMORY(fault);
    }
    const char *name = json_string_value(fields_get(spec->resolved, "/solver/preset"));
    json_t *preset = preset_request(name ? name : "auto");
    struct resolution resolution = {spec->resolved, request,
                                    preset && fields_merge(spec->resolved, "/solver", preset) &&
                                        fields_merge(spec->resolved, "/solver", request)};
    json_decref(preset);
    struct values asked = spec->values;
    fields_read(spec->resolved, "/solver", &asked);
    imply_from_method(&resolution, &asked.solver, asked.geometry.beam);
    imply_volume(&resolution, spec, &asked);
    fields_read(spec->resolved, "/solver/slab", &spec->values);
    const struct geometry geometry = slab_geometry(spec, &spec->values);
    imply_from_block(&resolution, &asked.solver, &geometry);
    imply_stop(&resolution, &asked.solver);
    if (!resolution.ok) {
        return FAIL_MEMORY(fault);
    }
    fields_read(spec->resolved, "/solver", &spec->values);
    settings->block = spec_block_rays(spec, &geometry);
    if (json_is_object(fields_get(request, "/solver/start"))) {
        if (!given(&resolution, "/solver/start/job")) {
            return FAIL_FIELD(fault, "/solver/start/job", "solver.start names no job. Add its id.");
        }
        settings->start = settings->method == METHOD_FBP ? START_ZERO : START_GIVEN;
    }
    if (!check_method(settings, &geometry, fault) ||
        !check_regularizer(&resolution, settings, &geometry, fault) ||
        !check_the_rest(spec, &geometry, fault)) {
        return false;
    }
    settings->lower *= geometry.grid_pixel;
    settings->upper *= geometry.grid_pixel;
    return true;
}
