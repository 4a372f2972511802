#include "solver/sketch/sketch.h"

#include <stdlib.h>
#include <string.h>

#include "solver/align/center.h"
#include "solver/align/conjugates.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/tune/tune.h"

enum {
    LEAST_ROUND = 24,   /* views */
    MOST_CYCLES = 8,    /* of one round, where all views fit in it several times */
    CENTER_VIEWS = 512, /* at most so many serve a search */
    TUNING_VIEWS = 400,
    LEAST_SEARCH = 12,
    MARGIN_STEP = 16,
};

static const double round_work = 9e7; /* pixels × views: about a tenth of a second */
/* The views must grow by these factors before the centre, or the weight, is sought again. */
static const double center_growth = 1.15, tuning_growth = 1.5;
static const double surely_better = 0.6; /* of one sense's misfit against the other's */
static const double golden = 0.6180339887498949;

struct sketch {
    struct sketch_setup setup;
    float *data;           /* (views, columns), in the order in which they came */
    double *angles;        /* as they came */
    size_t views, visited; /* the first `visited` have been in a round */
    size_t turn;           /* of the old views */

    float *image; /* with the margin */
    size_t margin;
    double center, sense;
    size_t centered_at, tuned_at; /* views */
    struct settings settings;     /* for all views so far */
    double gain, softening;       /* the weight over its rule's, and τ over the contrast */
    double passes;                /* through the views, as far as the step is concerned */
    bool stale;                   /* the settings are those of fewer views */
};

/* Some of the views, as a problem of their own. */
struct sample {
    struct geometry geometry;
    float *data;
};

static size_t side_of(const struct sketch *sketch)
{
    return sketch->setup.geometry.grid_size + 2 * sketch->margin;
}

struct sketch *sketch_create(const struct sketch_setup *setup, struct fault *fault)
{
    const struct geometry *geometry = &setup->geometry;
    struct sketch *sketch = malloc(sizeof *sketch);
    if (sketch) {
        *sketch = (struct sketch){
            *setup,
            calloc(geometry->views, geometry->columns * sizeof(float)),
            calloc(geometry->views, sizeof(double)),
            .image = calloc(geometry->grid_size, geometry->grid_size * sizeof(float)),
            .center = geometry->center,
            .sense = 1,
            .gain = 1,
            .softening = 1e-3};
    }
    if (!sketch || !sketch->data || !sketch->angles || !sketch->image) {
        sketch_destroy(sketch);
        fault_set_memory(fault);
        return NULL;
    }
    return sketch;
}

void sketch_destroy(struct sketch *sketch)
{
    if (sketch) {
        free(sketch->data);
        free(sketch->angles);
        free(sketch->image);
        free(sketch);
    }
}

size_t sketch_bytes(const struct geometry *geometry)
{
    enum { IMAGES = 12, SINOGRAMS = 2 };
    return sizeof(float) * (IMAGES * geometry->grid_size * geometry->grid_size +
                            SINOGRAMS * geometry->views * geometry->columns);
}

void sketch_add(struct sketch *sketch, const float *line, double angle)
{
    size_t columns = sketch->setup.geometry.columns;
    if (sketch->views < sketch->setup.geometry.views) {
        memcpy(sketch->data + sketch->views * columns, line, columns * sizeof *line);
        sketch->angles[sketch->views++] = angle;
    }
}

void sketch_forget(struct sketch *sketch)
{
    sketch->views = sketch->visited = sketch->centered_at = sketch->tuned_at = 0;
}

enum sketch_need sketch_need(const struct sketch *sketch)
{
    if (sketch->visited < sketch->views ||
        (sketch->views > 0 && sketch->passes < (double)sketch->settings.stop.cycles)) {
        return SKETCH_ROUND;
    }
    return isnan(sketch->setup.weight) && sketch->views >= LEAST_SEARCH &&
                   (double)sketch->views >= tuning_growth * (double)sketch->tuned_at
               ? SKETCH_TUNING
               : SKETCH_NOTHING;
}

static size_t common_divisor(size_t a, size_t b)
{
    return b ? common_divisor(b, a % b) : a;
}

/* The `turn`-th of `count` in an order that takes each once, and of which any stretch is spread
 * out. */
static size_t spread(size_t turn, size_t count)
{
    size_t stride = (size_t)(golden * (double)count) + 1;
    while (common_divisor(stride, count) != 1) {
        stride++;
    }
    return turn % count * stride % count;
}

/* The views of `fresh`, and `old` of those before them, from `turn` on. */
static bool take_sample(const struct sketch *sketch, struct range fresh, size_t old, size_t turn,
                        struct sample *sample, struct arena *arena, struct fault *fault)
{
    size_t count = range_length(fresh) + old, columns = sketch->setup.geometry.columns;
    double *angles = arena_array(arena, count, sizeof *angles);
    *sample =
        (struct sample){sketch->setup.geometry, arena_array(arena, count, columns * sizeof(float))};
    if (!arena_ready(arena)) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; i < count; i++) {
        size_t view = i < old ? spread(turn + i, fresh.begin) : fresh.begin + i - old;
        angles[i] = sketch->sense * sketch->angles[view];
        memcpy(sample->data + i * columns, sketch->data + view * columns, columns * sizeof(float));
    }
    sample->geometry.views = count;
    sample->geometry.angles = angles;
    sample->geometry.center = sketch->center;
    sample->geometry.grid_size = side_of(sketch);
    return true;
}

static bool sample_all(const struct sketch *sketch, size_t most, struct sample *sample,
                       struct arena *arena, struct fault *fault)
{
    return take_sample(sketch, (struct range){sketch->views, sketch->views},
                       size_min(sketch->views, most), 0, sample, arena, fault);
}

/* Copies the middle of the larger of two square images to or from the smaller. */
static void copy_middle(const float *from, size_t from_side, float scale, float *to, size_t to_side)
{
    size_t side = size_min(from_side, to_side);
    from += (from_side - side) / 2 * (from_side + 1);
    to += (to_side - side) / 2 * (to_side + 1);
    for (size_t row = 0; row < side; row++) {
        for (size_t column = 0; column < side; column++) {
            to[row * to_side + column] = scale * from[row * from_side + column];
        }
    }
}

/* Room for an object that is wider than the grid. */
static bool fit_margin(struct sketch *sketch, struct sample sample, struct fault *fault)
{
    struct survey survey;
    sample.geometry.grid_size = sketch->setup.geometry.grid_size;
    sample.geometry.center = sketch->center;
    if (!survey_take(sample.data, sample.geometry.views, sample.geometry.columns, &survey, fault)) {
        return false;
    }
    size_t margin = survey_margin(&survey, &sample.geometry),
           side = sample.geometry.grid_size + 2 * margin;
    if (margin < sketch->margin + MARGIN_STEP && margin + MARGIN_STEP > sketch->margin &&
        (margin == 0) == (sketch->margin == 0)) {
        return true;
    }
    float *image = calloc(side, side * sizeof *image);
    if (!image) {
        return FAIL_MEMORY(fault);
    }
    copy_middle(sketch->image, side_of(sketch), 1, image, side);
    free(sketch->image);
    sketch->image = image;
    sketch->margin = margin;
    sketch->passes = 0;
    return true;
}

/* With the other sense of rotation, if opposite rays of a fan agree better so. */
static bool find_center(struct sketch *sketch, const struct sample *sample, struct arena *arena,
                        struct fault *fault)
{
    const struct geometry *geometry = &sample->geometry;
    struct sinogram sinogram = {sample->data, geometry->views, geometry->columns, geometry->angles};
    double focal = geometry_diverges(geometry) ? 1 / geometry_spread(geometry) : 0;
    struct center_estimate found = {.center = sketch->center};
    if (sketch->setup.finds_center && !center_find(&sinogram, focal, &found, fault)) {
        return false;
    }
    if (sketch->setup.finds_direction && focal > 0 &&
        conjugates_misfit(&sinogram, (struct fan){found.center, -focal}, arena) <
            surely_better *
                conjugates_misfit(&sinogram, (struct fan){found.center, focal}, arena)) {
        sketch->sense = -sketch->sense;
        memset(sketch->image, 0, side_of(sketch) * side_of(sketch) * sizeof(float));
        sketch->passes = 0;
        sketch->centered_at = 0;
    }
    /* The further the axis has moved, the more of the picture must be made anew. */
    sketch->passes /= 1 + 4 * fabs(found.center - sketch->center);
    sketch->center = found.center;
    return true;
}

/* The last search comes before the sketch settles, so that its picture has the best centre. */
static bool review_axis(struct sketch *sketch, struct fault *fault)
{
    bool waiting = sketch->visited == sketch->views &&
                   sketch->passes >= (double)sketch->settings.stop.cycles / 2;
    double growth = waiting ? 1.02 : center_growth;
    if (sketch->views < LEAST_SEARCH ||
        (double)sketch->views < growth * (double)sketch->centered_at) {
        return true;
    }
    struct arena arena = {0};
    struct sample sample;
    sketch->centered_at = sketch->views;
    bool ok = sample_all(sketch, CENTER_VIEWS, &sample, &arena, fault) &&
              find_center(sketch, &sample, &arena, fault) && fit_margin(sketch, sample, fault);
    arena_release(&arena);
    return ok;
}

static struct settings usual_settings(const struct sketch *sketch)
{
    return (struct settings){.method = METHOD_RIPG1,
                             .fidelity = FIDELITY_L2,
                             .block = sketch->setup.geometry.columns,
                             .order = ORDER_GOLDEN,
                             .regularizer = {REGULARIZER_TV, .strength = 1, .dimensions = 2,
                                             .apply = APPLY_EACH_STEP, .steps = 1},
                             .lower = sketch->setup.lower,
                             .upper = sketch->setup.upper,
                             .support = SUPPORT_SQUARE,
                             .start = START_GIVEN};
}

/* By the rules, from a sample's scales as they would be for all views. */
static bool choose_settings(struct sketch *sketch, const struct plan *plan, const float *data,
                            struct fault *fault)
{
    enum { UPDATES = 2400, LEAST_PASSES = 6, MOST_PASSES = 60 };
    const struct geometry *sample = &plan->projector.geometry;
    struct settings *settings = &sketch->settings;
    struct survey survey;
    struct scales scales;
    *settings = usual_settings(sketch);
    if (!survey_take(data, sample->views, sample->columns, &survey, fault) ||
        !scales_measure(&scales, plan, settings, &survey, data, fault)) {
        return false;
    }
    double views = (double)sketch->views;
    scales.coverage *= views / (double)sample->views;
    scales.wedge =
        rule_has_wedge(&(struct geometry){.views = sketch->views, .angles = sketch->angles});
    settings->lower = !isnan(settings->lower)                   ? settings->lower
                      : survey.negative || settings->upper <= 0 ? -INFINITY
                                                                : 0;
    settings->regularizer.weight =
        isnan(sketch->setup.weight)
            ? sketch->setup.strength * sketch->gain * rule_weight(&scales, settings)
            : sketch->setup.weight * sqrt(views / (double)sketch->setup.geometry.views);
    settings->regularizer.smoothing = sketch->softening * scales.contrast;
    settings->stop.cycles = size_min(
        size_max(UPDATES / sketch->views, LEAST_PASSES) * (scales.wedge ? 2 : 1), MOST_PASSES);
    settings->relaxation = rule_relaxation(settings);
    settings->step_decay = rule_decay(&scales, settings);
    settings->step_initial = rule_step(&scales, settings, plan);
    sketch->stale = false;
    return true;
}

static bool iterate(struct sketch *sketch, const struct plan *plan, const float *data,
                    size_t cycles, struct thread_team *team, struct measures *measures,
                    struct fault *fault)
{
    struct settings settings = sketch->settings;
    double share = (double)plan->projector.geometry.views / (double)sketch->views;
    settings.regularizer.weight *= share;
    struct solver *solver = solver_create(plan, &settings, team, fault);
    if (!solver) {
        return false;
    }
    solver_start(
        solver, &settings,
        &(struct problem){data, sketch->image, side_of(sketch), 1, .start_is_inverse = true});
    double passes = sketch->passes;
    for (size_t k = 0; k < cycles && (k == 0 || passes < (double)settings.stop.cycles); k++) {
        solver_cycle_with_step(solver,
                               settings.step_initial / pow(1 + passes, settings.step_decay));
        passes += share;
    }
    *measures = solver_measure(solver);
    measures->step = settings.step_initial / pow(1 + passes - share, settings.step_decay);
    measures->residual_norm /= sqrt(share);
    measures->objective /= share;
    bool ok = thread_team_check(team, fault) && (isfinite(measures->objective + measures->change) ||
                                                 FAIL(fault, FAULT_DIVERGED,
                                                      "The picture of the scan in progress is not "
                                                      "finite. Check the frames' type and kind."));
    if (ok) {
        solver_export(solver, side_of(sketch), 1, sketch->image);
        sketch->passes = passes;
    }
    solver_destroy(solver);
    return ok;
}

bool sketch_round(struct sketch *sketch, struct thread_team *team, struct sketch_report *report,
                  struct fault *fault)
{
    if (!review_axis(sketch, fault)) {
        return false;
    }
    size_t budget = size_max((size_t)(round_work / pow((double)side_of(sketch), 2)), LEAST_ROUND);
    struct range fresh = {sketch->visited, size_min(sketch->views, sketch->visited + budget)};
    size_t old = size_min(sketch->visited, budget - range_length(fresh));
    if (range_length(fresh) > 0) {
        /* What is new counts for more the less there was, but is never met with the last steps. */
        double kept = pow((double)fresh.begin / (double)fresh.end, 4);
        sketch->passes = fmin(kept * sketch->passes, (double)sketch->settings.stop.cycles / 3);
        sketch->stale = true;
    }
    struct arena arena = {0};
    struct sample sample;
    struct settings usual = usual_settings(sketch);
    struct plan *plan = take_sample(sketch, fresh, old, sketch->turn, &sample, &arena, fault)
                            ? plan_create(&sample.geometry, &usual, kernels_best(), team, fault)
                            : NULL;
    bool ok =
        plan && (!sketch->stale || choose_settings(sketch, plan, sample.data, fault)) &&
        iterate(sketch, plan, sample.data, size_min(budget / sample.geometry.views, MOST_CYCLES),
                team, &report->measures, fault);
    plan_destroy(plan);
    arena_release(&arena);
    if (ok) {
        sketch->visited = fresh.end;
        sketch->turn += old;
        report->views = sketch->visited;
        report->center = sketch->center;
        report->weight = sketch->settings.regularizer.weight;
        report->settled = sketch_need(sketch) == SKETCH_NOTHING;
    }
    return ok;
}

/* The best weight keeps its ratio to the rule's as views come, so a sample of them can find that.
 */
bool sketch_tune(struct sketch *sketch, struct thread_team *team, struct fault *fault)
{
    struct arena arena = {0};
    struct sample sample;
    struct settings settings = sketch->settings;
    struct plan *plan = sample_all(sketch, TUNING_VIEWS, &sample, &arena, fault)
                            ? plan_create(&sample.geometry, &settings, kernels_best(), team, fault)
                            : NULL;
    struct survey survey;
    struct scales scales;
    struct tuning tuning;
    settings.regularizer.weight = settings.regularizer.smoothing = NAN;
    bool ok =
        plan &&
        survey_take(sample.data, sample.geometry.views, sample.geometry.columns, &survey, fault) &&
        scales_measure(&scales, plan, &settings, &survey, sample.data, fault) &&
        tune_settings(&settings,
                      &(struct tune_request){.plan = plan, .data = sample.data, .team = team},
                      &tuning, fault);
    if (ok) {
        double gain = settings.regularizer.weight / rule_weight(&scales, &settings);
        sketch->softening = settings.regularizer.smoothing / scales.contrast;
        sketch->passes =
            fabs(log(gain / sketch->gain)) > log(1.2) ? 0 : (double)settings.stop.cycles / 2;
        sketch->gain = gain;
        sketch->tuned_at = sketch->views;
        sketch->stale = true;
    }
    plan_destroy(plan);
    arena_release(&arena);
    return ok;
}

void sketch_export(const struct sketch *sketch, float *image)
{
    const struct geometry *geometry = &sketch->setup.geometry;
    copy_middle(sketch->image, side_of(sketch), (float)(1 / geometry->grid_pixel), image,
                geometry->grid_size);
}
