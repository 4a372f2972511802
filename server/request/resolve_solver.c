/* The solver's part of a request: the defaults that follow from what was asked, and the
 * combinations that make no sense. */
#include <float.h>

#include "server/request/presets.h"
#include "server/request/resolve_parts.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/method/methods.h"
#include "solver/tune/route.h"

enum { CYCLE_CAP = 10000, GRADIENT_STEPS = 20 };

/* Pixels visited in a cycle, above which a regularizer in every small block is refused. */
static const double affordable_each_step = 0x1p30;

/* The fidelities from here on have a proximal step for one ray only. */
static bool is_robust(enum fidelity fidelity)
{
    return fidelity >= FIDELITY_DISTANCE;
}

/* A direct method uses only the window and the bounds, and is reported as one cycle. */
static void imply_direct(struct job_request *request)
{
    IMPLY(request, solver.regularizer.kind, REGULARIZER_NONE);
    IMPLY(request, solver.window, WINDOW_RAMP);
    IMPLY(request, lower, -INFINITY);
    const struct range unused[] = {MEMBER(solver.fidelity),
                                   MEMBER(block),
                                   MEMBER(solver.order),
                                   MEMBER(solver.seed),
                                   MEMBER(solver.relaxation),
                                   MEMBER(solver.step_initial),
                                   MEMBER(solver.step_decay),
                                   MEMBER(solver.row_scaling),
                                   MEMBER(solver.column_scaling),
                                   MEMBER(solver.start),
                                   MEMBER(start_job),
                                   MEMBER(solver.stop)};
    for (size_t i = 0; i < COUNT_OF(unused); i++) {
        job_request_drop(request, unused[i]);
    }
    SET(request, solver.stop.cycles, 1);
}

static void imply_iterative(struct job_request *request, unsigned accepts)
{
    const struct settings *settings = &request->solver;
    if (!(accepts & METHOD_TAKES_BLOCKS)) {
        IMPLY(request, block, WORD_ALL);
        IMPLY(request, solver.step_decay, 0);
    } else if (!(accepts & METHOD_TAKES_WIDE_BLOCKS) || is_robust(settings->fidelity)) {
        IMPLY(request, block, WORD_RAY);
    }
    if ((accepts & METHOD_TAKES_BLOCKS) && !(accepts & METHOD_TAKES_RELAXATION) &&
        isnan(settings->relaxation)) {
        request->solver.relaxation = 1;
    }
    if (stop_has_rule(&settings->stop)) {
        IMPLY(request, solver.stop.cycles, CYCLE_CAP);
    }
}

/* Whether the client has asked for something that only R-IPG has. Its stopping rules count as such,
 * since they were written for its cycles. */
static bool asks_for_ripg(const struct job_request *request)
{
    const struct range its_own[] = {MEMBER(solver.fidelity),
                                    MEMBER(solver.huber_mu),
                                    MEMBER(block),
                                    MEMBER(solver.order),
                                    MEMBER(solver.seed),
                                    MEMBER(solver.relaxation),
                                    MEMBER(solver.step_initial),
                                    MEMBER(solver.step_decay),
                                    MEMBER(solver.regularizer.rule),
                                    MEMBER(solver.regularizer.apply),
                                    MEMBER(solver.regularizer.steps),
                                    MEMBER(solver.row_scaling),
                                    MEMBER(solver.column_scaling),
                                    MEMBER(solver.start),
                                    MEMBER(solver.window),
                                    MEMBER(solver.stop)};
    bool asks = request->solver.regularizer.kind != REGULARIZER_TV ||
                request->solver.regularizer.weight == 0;
    for (size_t i = 0; i < COUNT_OF(its_own); i++) {
        asks = asks || memchr(request->origins + its_own[i].begin / ORIGIN_STEP, ORIGIN_REQUEST,
                              (its_own[i].end - its_own[i].begin) / ORIGIN_STEP);
    }
    return asks;
}

/* The method stays open only where the data could speak for another than R-IPG. Returns whether the
 * client has named one. */
static bool open_method(struct spec *spec)
{
    struct job_request *request = &spec->request;
    bool named = GIVEN(request, solver.method) && request->solver.method != METHOD_AUTO;
    if (request->solver.method == METHOD_AUTO || (!named && request->preset == PRESET_AUTO)) {
        struct geometry geometry = slab_geometry(spec);
        bool open =
            request->preset == PRESET_AUTO && !asks_for_ripg(request) && route_is_open(&geometry);
        SET(request, solver.method, open ? METHOD_AUTO : METHOD_RIPG1);
    }
    return named;
}

static void imply_from_method(struct spec *spec)
{
    struct job_request *request = &spec->request;
    bool named = open_method(spec);
    const struct method_kind *method = method_kind(request->solver.method);
    if (slab_region_reach(spec) > 0) { /* a region is seldom all that the rays met */
        IMPLY(request, margin, method->direct ? 0 : SIZE_AUTO);
    } else if (named || !spec_beam(spec)->modelled) {
        IMPLY(request, margin, 0);
    }
    if (named || !spec_beam(spec)->modelled) {
        IMPLY(request, solver.start, START_ZERO);
    }
    if (request->upper < 0 && isnan(request->lower)) {
        request->lower = -INFINITY;
    }
    if (request->solver.fidelity != FIDELITY_HUBER && !GIVEN(request, solver.huber_mu)) {
        DROP(request, solver.huber_mu);
    }
    if (method->inverts) {
        IMPLY(request, solver.start, START_FBP);
        IMPLY(request, solver.window, WINDOW_RAMP);
    }
    if (method->direct) {
        imply_direct(request);
    } else {
        imply_iterative(request, method->accepts);
    }
}

/* What couples the slices: a cone's rays, or TV in three dimensions. */
static void imply_volume(struct spec *spec)
{
    struct job_request *request = &spec->request;
    const struct regularizer_settings *regularizer = &request->solver.regularizer;
    const struct beam_kind *beam = spec_beam(spec);
    if (beam->rows_independent) {
        DROP(request, margin_slices);
        if (request->solver.method == METHOD_AUTO) {
            FILL(request, solver.regularizer.restore, SIZE_AUTO);
        }
    } else {
        if ((request->solver.method == METHOD_AUTO || request->solver.start == START_FOURIER) &&
            request->solver.stop.cycles == SIZE_AUTO) {
            FILL(request, solver.stop.change, NAN);
        }
        IMPLY(request, margin_slices, request->margin > 0 ? SIZE_AUTO : 0);
        if (!GIVEN(request, solver.method) && request->preset == PRESET_AUTO) {
            IMPLY(request, solver.regularizer.dimensions, 3);
        }
    }
    if ((!beam->rows_independent && !beam->posed) ||
        (beam->rows_independent && beam->modelled && spec->rows > 1 &&
         regularizer->dimensions == 3 && regularizer->kind == REGULARIZER_TV)) {
        IMPLY(request, slab, SIZE_AUTO);
    } else {
        DROP(request, slab);
    }
}

static bool imply_from_block(struct spec *spec, const struct geometry *geometry,
                             struct fault *fault)
{
    struct job_request *request = &spec->request;
    const struct settings *settings = &request->solver;
    size_t block = slab_settings(spec, geometry).block;
    if (settings->fidelity == FIDELITY_GRADIENT && block == 1 &&
        settings->row_scaling == SCALING_NONE) {
        IMPLY(request, solver.row_scaling, SCALING_L2); /* the paper's ART */
    }
    if (settings->regularizer.kind == REGULARIZER_NONE) {
        bool stray =
            GIVEN(request, solver.regularizer.weight) && !GIVEN(request, solver.regularizer.kind);
        DROP(request, solver.regularizer);
        SET(request, solver.regularizer.kind, REGULARIZER_NONE);
        return !stray ||
               FAIL_MEMBER(fault, solver.regularizer.kind,
                           "A weight is given, but this preset or method has no regularizer. Name "
                           "its kind too, such as \"tv\".");
    }
    bool small = block < geometry->rows * geometry->columns;
    IMPLY(request, solver.regularizer.apply, small ? APPLY_EACH_VIEW : APPLY_EACH_STEP);
    if (settings->regularizer.apply == APPLY_CYCLE_GRADIENT) {
        IMPLY(request, solver.regularizer.steps, GRADIENT_STEPS);
    } else if (settings->regularizer.apply == APPLY_CYCLE_PROX) {
        IMPLY(request, solver.regularizer.steps, 1);
    }
    return true;
}

/* As a start it needs only a TV to minimise; as the method it must be the whole problem. */
static bool check_fourier(const struct settings *settings, bool alone, struct fault *fault)
{
    enum regularizer_kind kind = settings->regularizer.kind;
    if (kind != REGULARIZER_TV) {
        return FAIL_MEMBER(fault, solver.regularizer.kind,
                           "fourier minimises total variation. Use the kind \"tv\", or %s.",
                           alone ? "the method ripg1" : "the start \"fbp\"");
    }
    const struct field *field =
        !alone                                  ? NULL
        : settings->fidelity != FIDELITY_L2     ? FIELD_OF(solver.fidelity)
        : settings->row_scaling != SCALING_NONE ? FIELD_OF(solver.row_scaling)
        : settings->start != START_FBP && settings->start != START_AUTO ? FIELD_OF(solver.start)
                                                                        : NULL;
    char name[POINTER_BYTES];
    return !field ||
           FAIL_FIELD(fault, field->pointer,
                      "The method fourier fits unweighted rays by least squares, from their "
                      "filtered back-projection. Leave %s out, or use ripg1, which can take "
                      "\"fourier\" as its start.",
                      field_dotted(field, name));
}

static bool check_method(const struct spec *spec, const struct settings *settings,
                         struct fault *fault)
{
    const struct method_kind *method = method_kind(settings->method);
    const char *name = method->name;
    if (!spec_beam(spec)->modelled &&
        (method->inverts || settings->start == START_FBP || settings->start == START_FOURIER)) {
        return FAIL_FIELD(
            fault, (method->inverts ? FIELD_OF(solver.method) : FIELD_OF(solver.start))->pointer,
            "Filtered back-projection needs a modelled beam, and this job has a "
            "matrix. Use an iterative method, from zero.");
    }
    bool alone = method->inverts && !method->direct;
    if (spec_beam(spec)->posed && (alone || settings->start == START_FOURIER)) {
        return FAIL_FIELD(
            fault, (alone ? FIELD_OF(solver.method) : FIELD_OF(solver.start))->pointer,
            "fourier needs a level circle, and this scan has another path. Use ripg1, "
            "with the start \"fbp\".");
    }
    if (method->direct) {
        return settings->regularizer.kind == REGULARIZER_NONE ||
               FAIL_MEMBER(fault, solver.regularizer.kind,
                           "Filtered back-projection has no regularizer. Choose a smoother "
                           "solver.window, or an iterative method.");
    }
    if ((method->inverts || settings->start == START_FOURIER) &&
        !check_fourier(settings, method->inverts, fault)) {
        return false;
    }
    bool by_ray = settings->block == 1;
    if (settings->fidelity == FIDELITY_GRADIENT && !(method->accepts & METHOD_TAKES_GRADIENT)) {
        return FAIL_MEMBER(fault, solver.fidelity,
                           "%s takes no gradient steps on the data. Use \"l2\", which is the same "
                           "problem, or ripg2.",
                           name);
    }
    if (!(method->accepts & METHOD_TAKES_BLOCKS)) {
        return settings->step_decay == 0 ||
               FAIL_MEMBER(fault, solver.step_decay, "%s's steps are constant. Leave decay out.",
                           name);
    }
    if (!by_ray && !(method->accepts & METHOD_TAKES_WIDE_BLOCKS)) {
        return FAIL_MEMBER(
            fault, block,
            "%s solves for the box one ray at a time. Use the block \"ray\", or ripg2.", name);
    }
    if (settings->relaxation != 1 && !(method->accepts & METHOD_TAKES_RELAXATION)) {
        return FAIL_MEMBER(fault, solver.relaxation,
                           "%s has no relaxation. Set it to 1, or use ripg2.", name);
    }
    return by_ray || !is_robust(settings->fidelity) ||
           FAIL_MEMBER(fault, block,
                       "This fidelity has a closed-form step for one ray only. Use the block "
                       "\"ray\" (fast in golden order), or l2, projection or gradient.");
}

static bool check_regularizer(const struct spec *spec, const struct settings *settings,
                              const struct geometry *geometry, struct fault *fault)
{
    const struct regularizer_settings *regularizer = &settings->regularizer;
    if (regularizer->dimensions == 3 && !spec_beam(spec)->modelled) {
        return FAIL_MEMBER(fault, solver.regularizer.dimensions,
                           "A system matrix is for one slice at a time. Use 2 dimensions.");
    }
    double view = (double)(geometry->rows * geometry->columns);
    double components = ceil(view * (double)geometry->views / (double)settings->block);
    double pixels = pow((double)geometry->grid_size, 2) * (double)geometry->grid_slices;
    if (regularizer->apply == APPLY_EACH_STEP && (double)settings->block < view &&
        regularizer->weight != 0 &&
        (method_kind(settings->method)->accepts & METHOD_TAKES_BLOCKS) &&
        components * pixels > affordable_each_step) {
        return FAIL_MEMBER(fault, solver.regularizer.apply,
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
    const struct job_request *request = &spec->request;
    if (request->lower > request->upper) {
        return FAIL_MEMBER(fault, lower, "solver.bounds.min (%g) is above max (%g). Swap them.",
                           request->lower, request->upper);
    }
    if (fmax(request->lower, -request->upper) * geometry->grid_pixel > FLT_MAX) {
        return FAIL_FIELD(fault, (request->lower > 0 ? FIELD_OF(lower) : FIELD_OF(upper))->pointer,
                          "In a pixel of %g, these bounds leave no value that a float holds. Give "
                          "them per length_unit.",
                          geometry->grid_pixel);
    }
    if (!spec_beam(spec)->modelled && request->margin != 0 && request->margin != SIZE_AUTO) {
        return FAIL_MEMBER(fault, margin, "A matrix fixes the grid. Leave margin out.");
    }
    if (request->slab > 0 && request->slab < size_min(3 * slab_overlap(spec), spec->slices)) {
        return FAIL_MEMBER(fault, slab,
                           "Slabs overlap by %zu slices at each end. Make them at least %zu thick.",
                           slab_overlap(spec), 3 * slab_overlap(spec));
    }
    return true;
}

bool resolve_solver(struct spec *spec, struct fault *fault)
{
    if (spec->request.solver.start == START_GIVEN && !HAS(&spec->request, start_job)) {
        return FAIL_MEMBER(fault, start_job, "solver.start names no job. Add its id.");
    }
    imply_from_method(spec);
    imply_volume(spec);
    const struct geometry geometry = slab_geometry(spec);
    if (!imply_from_block(spec, &geometry, fault)) {
        return false;
    }
    const struct settings settings = slab_settings(spec, &geometry);
    return check_method(spec, &settings, fault) &&
           check_regularizer(spec, &settings, &geometry, fault) &&
           check_the_rest(spec, &geometry, fault);
}
