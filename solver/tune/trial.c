#include "solver/tune/trial.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"
#include "solver/direct/fbp.h"
#include "solver/geometry/angles.h"
#include "solver/geometry/pose.h"
#include "solver/method/admm.h"
#include "solver/method/methods.h"
#include "solver/operator/beams.h"
#include "solver/sinogram/statistics.h"
#include "solver/tune/route.h"

enum {
    FOLDS = 5,           /* each holds out every fifth view */
    ENOUGH_RAYS = 16384, /* further folds are solved until this many are held out */
    TRIAL_UPDATES = 280, /* of the image, in one trial; twice that where views are few */
    FEW_VIEWS = 128,
    SCANT_VIEWS = 40,
    MANY_VIEWS = 256,
    THOROUGH_CYCLES = 3,
    FOURIER_CYCLES = 8,
    FOURIER_JUDGED = 64,   /* views; each leaves a gap, whose streak these trials cannot mend */
    SAMPLED_VALUES = 65536 /* for a quantile */
};

/* Pixels × views, beyond which a thorough trial uses only every second to fourth view. */
static const double affordable_cycle = 1e9;

/* For a robust data term, residuals count up to this many times their median. */
static const double outlier_medians = 6;

struct fold {
    bool *held_out, *judged; /* for each view; those that are judged are held out */
    size_t used, count;      /* of the views that are not held out, and of the judged */
    float *pilot;            /* a plain array; for the Fourier method, an image on the grid */
};

struct trials {
    const struct tune_request *request;
    struct settings settings;
    struct scales scales;
    const struct beam_kind *beam;
    const struct plan *plan;
    struct solver *solver;
    struct fold folds[FOLDS];
    size_t fold_count;
    bool thorough, fourier;
    size_t unjudged_rows; /* at each end: in a cone they cross slices that FDK cannot give */
    struct spectrum spectrum;
    float *sample;
    double *frequency_weights;
    float blur, row_blur, clip;
    double data_energy, noise_energy;
};

static struct settings fastest_equivalent(const struct settings *settings,
                                          const struct projector *projector)
{
    struct settings trial = *settings;
    bool by_ray = settings->fidelity >= FIDELITY_DISTANCE;
    trial.method =
        route_tunes_by_fourier(&projector->geometry, settings) ? METHOD_FOURIER : METHOD_RIPG1;
    trial.fidelity = by_ray ? settings->fidelity : FIDELITY_L2;
    trial.block = by_ray ? 1 : projector->view_rays;
    trial.order = ORDER_GOLDEN;
    trial.regularizer.apply = by_ray ? APPLY_EACH_VIEW : APPLY_EACH_STEP;
    trial.column_scaling = SCALING_NONE;
    trial.start = START_ZERO;
    trial.regularizer.restore = 0;
    trial.stop = (struct stop_settings){.cycles = SIZE_AUTO};
    return trial;
}

static void create_folds(struct trials *trials, struct arena *arena)
{
    const struct projector *projector = &trials->plan->projector;
    const struct geometry *geometry = &projector->geometry;
    size_t *by_angle = arena_record(arena, geometry->views, sizeof *by_angle), rays = 0;
    bool ok = by_angle;
    /* With very few views, the best λ without a fifth of them would not suit all of them. */
    size_t period =
        geometry->views < SCANT_VIEWS ? size_min(2 * FOLDS + 1, (geometry->views - 1) | 1) : FOLDS;
    bool large = (double)geometry->views * (double)projector->grid.floats > affordable_cycle;
    size_t thinning = trials->thorough && !trials->fourier && large
                          ? size_min(4, geometry->views / MANY_VIEWS)
                          : 1;
    period = trials->fourier ? size_max(2 * FOLDS + 1, geometry->views / FOURIER_JUDGED)
                             : period * thinning;
    if (ok && geometry->angles) {
        angles_sort(geometry->angles, geometry->views, 2 * M_PI, by_angle);
    }
    for (; ok && trials->fold_count < FOLDS && rays < ENOUGH_RAYS; trials->fold_count++) {
        struct fold *fold = &trials->folds[trials->fold_count];
        fold->held_out = arena_record(arena, geometry->views, sizeof *fold->held_out);
        fold->judged = arena_record(arena, geometry->views, sizeof *fold->judged);
        fold->pilot = grid_image(&projector->grid, arena);
        ok = fold->held_out && fold->judged;
        size_t first = (2 + 2 * trials->fold_count) % period;
        for (size_t rank = 0; ok && rank < geometry->views; rank++) {
            size_t view = geometry->angles ? by_angle[rank] : rank;
            fold->judged[view] = rank % period == first;
            fold->held_out[view] = fold->judged[view] || rank % thinning != (first + 1) % thinning;
            fold->count += fold->judged[view];
            fold->used += !fold->held_out[view];
        }
        rays += fold->count * projector->view_rays;
    }
}

/* Even the true image, once it is averaged over pixels and projected, is blurrier than the data.
 * Against the bare data a trial would be rewarded for ringing at edges, so they are blurred alike:
 * this is the variance of that blur, in columns², as far as three taps can give it. */
static float model_blur(const struct geometry *geometry, bool thorough)
{
    double ratio =
        geometry->grid_pixel * geometry_magnification(geometry) / geometry->detector_pixel;
    double variance = (thorough ? 0.25 : 0.3) - (geometry->model == MODEL_LINE ? 0.05 : 0);
    return (float)fmin(0.5, variance * ratio * ratio);
}

/* By the Fourier slice theorem, a view's error weighed by frequency measures the image's error.
 * With few views that is noisy, so the root of the weight is used: a little less exact, but
 * steadier. */
static void weigh_frequencies(struct trials *trials, double noise)
{
    const struct spectrum *spectrum = &trials->spectrum;
    const struct projector *projector = &trials->plan->projector;
    size_t rays = projector->view_rays - 2 * trials->unjudged_rows * projector->geometry.columns;
    bool ordered = trials->beam->modelled;
    trials->blur = ordered && !rule_is_robust(&trials->settings)
                       ? model_blur(&projector->geometry, trials->thorough)
                       : 0;
    trials->row_blur =
        (float)fmin(0.5, trials->blur / pow(geometry_aspect(&projector->geometry), 2));
    double across = !trials->beam->rows_independent /* what the rows' blur leaves of noise */
                        ? pow(1 - trials->row_blur, 2) + pow(trials->row_blur, 2) / 2
                        : 1;
    for (size_t bin = 0; bin < spectrum->bins; bin++) {
        double kept =
            1 - trials->blur * (1 - cos(2 * M_PI * (double)bin / (double)spectrum->length));
        trials->frequency_weights[bin] =
            ordered ? pow((double)bin + 0.25, trials->thorough ? 1 : 0.5) : 1;
        trials->noise_energy += trials->frequency_weights[bin] * pow(kept * noise, 2) * across *
                                (double)(rays * trials_held_out(trials));
    }
}

/* A cone's rays also pass between slices, so its data are blurred across the rows as well. */
static float blurred(const struct trials *trials, const float *view, size_t row, size_t column)
{
    const struct geometry *geometry = &trials->plan->projector.geometry;
    size_t columns = geometry->columns, rows[3] = {row, row, row};
    if (!trials->beam->rows_independent) {
        rows[0] -= row > 0;
        rows[2] += row + 1 < geometry->rows;
    }
    float along[3];
    for (size_t k = 0; k < 3; k++) {
        const float *at = view + rows[k] * columns + column;
        along[k] = *at + trials->blur * ((at[-(column > 0)] + at[column + 1 < columns]) / 2 - *at);
    }
    return along[1] + trials->row_blur * ((along[0] + along[2]) / 2 - along[1]);
}

/* Of a view's residual, or of its data themselves. */
static double view_energy(const struct trials *trials, size_t view, const float *residual)
{
    const struct spectrum *spectrum = &trials->spectrum;
    const struct projector *projector = &trials->plan->projector;
    size_t columns = projector->geometry.columns;
    double energy = 0;
    const float *data = trials->request->data + view * projector->view_rays;
    size_t skipped = trials->unjudged_rows;
    for (size_t row = skipped, ray = skipped * columns; row < projector->geometry.rows - skipped;
         row++) {
        memset(spectrum->signal, 0, spectrum->length * sizeof(float));
        for (size_t i = 0; i < columns; i++, ray++) {
            float value =
                blurred(trials, data, row, i) + (residual ? residual[ray] - data[ray] : 0);
            spectrum->signal[i] =
                fabsf(value) > trials->clip ? copysignf(trials->clip, value) : value;
        }
        fftwf_execute(spectrum->forward);
        for (size_t bin = 0; bin < spectrum->bins; bin++) {
            double real = spectrum->values[bin][0], imaginary = spectrum->values[bin][1];
            energy += trials->frequency_weights[bin] * (real * real + imaginary * imaginary);
        }
    }
    return energy;
}

static void start_fold(struct trials *trials, const struct fold *fold, enum start start)
{
    trials->settings.start = start;
    solver_start(trials->solver, &trials->settings,
                 &(struct problem){.data = trials->request->data,
                                   .start = fold->pilot,
                                   .start_size = trials->plan->projector.grid.size,
                                   .start_scale = 1,
                                   .held_out = fold->held_out,
                                   .back_projection = fold->pilot});
}

static void solve_fold(struct trials *trials, const struct fold *fold, enum start start,
                       double weight, double smoothing)
{
    const struct geometry *geometry = &trials->plan->projector.geometry;
    struct settings *settings = &trials->settings;
    size_t used = fold->used;
    size_t updates = (used < FEW_VIEWS ? 2 : 1) * (size_t)TRIAL_UPDATES;
    size_t cycles = trials->thorough ? THOROUGH_CYCLES : (updates + used - 1) / used;
    /* The best λ grows as the root of the number of views, like the noise's pull. The Fourier
     * method weighs its data term for all views, whichever are used. */
    double share = (double)used / (double)geometry->views;
    settings->regularizer.weight = weight * sqrt(share) / (trials->fourier ? share : 1);
    settings->regularizer.smoothing = smoothing;
    settings->relaxation = rule_relaxation(settings);
    struct scales gentler = trials->scales;
    gentler.wedge = false;
    gentler.contrast *= trials->thorough ? 0.5 : fmin(1, sqrt((double)cycles / 10));
    settings->step_decay = trials->thorough ? 2.5 : 1;
    if (trials->fourier) {
        gentler = trials->scales;
        settings->step_decay = 0;
        cycles = FOURIER_CYCLES;
    }
    settings->step_initial = rule_step(&gentler, settings, trials->plan);
    start_fold(trials, fold, start);
    while (solver_cycles_done(trials->solver) < cycles && solver_cycle(trials->solver)) {
    }
}

/* The level that a hundredth of the pixels exceed. */
static double image_contrast(const struct trials *trials, const float *image)
{
    const struct grid *grid = &trials->plan->projector.grid;
    size_t pixels = grid->lines * grid->size, every = (pixels / SAMPLED_VALUES + 1) | 1, count = 0;
    for (size_t i = 0; i < pixels; i += every) {
        trials->sample[count++] = isfinite(image[i]) ? fabsf(image[i]) : 0;
    }
    return statistics_quantile(trials->sample, count, 0.99);
}

static double median_residual(const struct trials *trials, const struct fold *fold)
{
    const struct projector *projector = &trials->plan->projector;
    size_t every = fold->count * projector->view_rays / SAMPLED_VALUES + 1, count = 0, seen = 0;
    for (size_t view = 0; view < projector->geometry.views; view++) {
        const float *residual =
            fold->judged[view] ? solver_view_residual(trials->solver, view) : NULL;
        for (size_t i = 0; residual && i < projector->view_rays; i++) {
            if (seen++ % every == 0) {
                trials->sample[count++] = isfinite(residual[i]) ? fabsf(residual[i]) : 0;
            }
        }
    }
    return statistics_median(trials->sample, count);
}

/* The filtered back-projection of the views that the fold keeps. */
static void project_back(const struct trials *trials, const struct fold *fold, struct arena *arena)
{
    const struct projector *all = &trials->plan->projector;
    size_t rays = all->view_rays;
    struct arena scratch = arena_scratch(arena);
    struct geometry geometry = geometry_without(&all->geometry, fold->held_out, &scratch);
    float *data = arena_array(&scratch, fold->used * rays, sizeof *data);
    float *image = trials->fourier ? fold->pilot : grid_image(&all->grid, &scratch);
    for (size_t view = 0, used = 0; data && view < all->geometry.views; view++) {
        if (!fold->held_out[view]) {
            memcpy(data + used++ * rays, trials->request->data + view * rays, rays * sizeof *data);
        }
    }
    struct projector some = projector_make(&geometry, all->kernels);
    struct fbp *fbp = fbp_create(&some, trials->fourier ? WINDOW_RAMP : WINDOW_HANN,
                                 trials->request->team, &scratch);
    if (arena_ready(arena)) {
        fbp_run(fbp, data, image);
    }
    if (arena_ready(arena) && !trials->fourier) {
        grid_export(&all->grid, image, all->grid.size, 1, fold->pilot);
    }
    arena_release(&scratch);
}

/* Outliers would streak a filtered back-projection, and a matrix has none: those solve from zero.
 */
static void make_pilots(struct trials *trials, double weight, struct arena *arena)
{
    bool direct = trials->beam->inverse != INVERSE_NONE && !rule_is_robust(&trials->settings);
    for (size_t k = 0; direct && !arena->failed && k < trials->fold_count; k++) {
        project_back(trials, &trials->folds[k], arena);
    }
    trials->solver = solver_build(trials->plan, &trials->settings, trials->request->team, arena);
    for (size_t k = 0; !direct && arena_ready(arena) && k < trials->fold_count; k++) {
        solve_fold(trials, &trials->folds[k], START_ZERO, weight, 1e-3 * trials->scales.contrast);
        solver_export(trials->solver, trials->plan->projector.grid.size, 1, trials->folds[k].pilot);
    }
}

static void study_pilots(struct trials *trials)
{
    trials->clip = INFINITY;
    weigh_frequencies(trials, trials->scales.noise);
    for (size_t k = 0; k < trials->fold_count; k++) {
        for (size_t view = 0; view < trials->plan->projector.geometry.views; view++) {
            trials->data_energy +=
                trials->folds[k].judged[view] ? view_energy(trials, view, NULL) : 0;
        }
    }
    if (rule_is_robust(&trials->settings)) {
        double median = median_residual(trials, &trials->folds[trials->fold_count - 1]);
        trials->clip = (float)(outlier_medians * fmax(median, trials->scales.noise));
    }
    const float *pilot = trials->folds[0].pilot;
    trials->scales.contrast =
        fmax(trials->fourier ? admm_contrast(&trials->plan->projector.grid, pilot)
                             : image_contrast(trials, pilot),
             trials->scales.contrast / 2);
}

struct trials *trials_create(const struct tune_request *request, const struct settings *settings,
                             struct scales *scales, double weight, struct arena *arena)
{
    const struct projector *projector = &request->plan->projector;
    struct trials *trials = arena_record(arena, 1, sizeof *trials);
    if (!trials) {
        return NULL;
    }
    trials->request = request;
    trials->beam = beam_kind(projector->geometry.beam);
    trials->settings = fastest_equivalent(settings, projector);
    trials->scales = *scales;
    trials->scales.pixel_weight = 1;
    trials->plan = request->plan;
    trials->fourier = trials->settings.method == METHOD_FOURIER;
    trials->unjudged_rows =
        trials->fourier && !trials->beam->rows_independent ? projector->geometry.rows / 4 : 0;
    trials->thorough =
        trials->fourier || (projector->geometry.views >= MANY_VIEWS && !scales->wedge &&
                            !rule_is_robust(settings) && trials->beam->modelled);
    if (!trials->fourier &&
        (!(method_kind(settings->method)->accepts & METHOD_TAKES_BLOCKS) ||
         settings->fidelity != trials->settings.fidelity ||
         settings->block != trials->settings.block || settings->column_scaling != SCALING_NONE)) {
        trials->plan = plan_build(projector, &trials->settings, request->team, arena);
    }
    if (!trials->plan) {
        return NULL;
    }
    size_t length = spectrum_good_length(projector->geometry.columns);
    trials->sample = arena_array(arena, SAMPLED_VALUES + 1, sizeof(float));
    trials->frequency_weights = arena_array(arena, length, sizeof(double));
    spectrum_init(&trials->spectrum, length, arena);
    create_folds(trials, arena);
    make_pilots(trials, weight, arena);
    if (!arena_ready(arena)) {
        return NULL;
    }
    study_pilots(trials);
    if (request->show) {
        start_fold(trials, &trials->folds[0], START_GIVEN);
        request->show(request->context, trials->solver);
    }
    scales->contrast = trials->scales.contrast;
    return trials;
}

size_t trials_held_out(const struct trials *trials)
{
    size_t count = 0;
    for (size_t k = 0; k < trials->fold_count; k++) {
        count += trials->folds[k].count;
    }
    return count;
}

bool trials_thorough(const struct trials *trials)
{
    return trials->thorough;
}

double trials_floor(const struct trials *trials)
{
    return trials->data_energy > 0 ? sqrt(trials->noise_energy / trials->data_energy) : 0;
}

struct misfits trials_run(struct trials *trials, double weight, double smoothing)
{
    size_t views = trials->plan->projector.geometry.views;
    double held_out = 0, fitted = 0;
    for (size_t k = 0; k < trials->fold_count; k++) {
        const struct fold *fold = &trials->folds[k];
        solve_fold(trials, fold, START_GIVEN, weight, smoothing);
        for (size_t view = 0; view < views; view++) {
            if (fold->judged[view]) {
                size_t used = view;
                while (fold->held_out[used]) {
                    used = (used + 1) % views;
                }
                held_out += view_energy(trials, view, solver_view_residual(trials->solver, view));
                fitted +=
                    trials->thorough
                        ? 0
                        : view_energy(trials, used, solver_view_residual(trials->solver, used));
            }
        }
    }
    double scale = trials->data_energy > 0 ? trials->data_energy : 1;
    return (struct misfits){isfinite(held_out) ? sqrt(held_out / scale) : INFINITY,
                            sqrt(fitted / scale)};
}
