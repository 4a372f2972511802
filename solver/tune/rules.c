#include "solver/tune/rules.h"

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/method/admm.h"
#include "solver/method/methods.h"
#include "solver/operator/beams.h"
#include "solver/tune/route.h"

enum { SAMPLED_RAYS = 251 };

/* No real object is made of pixels, so even exact data miss the model by about this much. */
static const double least_noise = 1e-3;

/* A robust term pulls no harder as a residual grows, so a weight that suits least squares would
 * wipe out thin features as if they were outliers. */
static const double robust_share = 0.3;

/* The Fourier start is nearly the solution, which long steps would first throw away. */
static const double near_start_share = 0.4;

/* Convergence follows the number of updates of the image, so cycles are counted from that. */
enum { UPDATES = 2400, MORE_UPDATES = 4500, FEW_CYCLES = 10, LEAST_CYCLES = 3, MOST_CYCLES = 150 };
/* After it a large cone gets one cycle with shorter steps still, unless that moves the volume far:
 * then FDK was a poor guide. */
enum { FINISHING_CYCLES = 4 };
static const double settled_change = 0.1, last_cycle_share = 0.6;

/* Where the noise of a ray is this many times the contrast, it is most of the error. The Fourier
 * method then settles sooner, and restoring gains more than the ringing that it brings back. */
static const double noisy_scan = 4;
/* A Bregman step has a larger λ, but should not shorten the step for that. */
static const double restoring_step = 1.5;

static const double wedge_tilt = 33 * M_PI / 180;

static bool is_finishing(const struct settings *settings, const struct plan *plan)
{
    return settings->start == START_FOURIER &&
           route_tunes_by_fourier(&plan->projector.geometry, settings);
}

bool rule_is_noisy(const struct scales *scales)
{
    return scales->noise >= noisy_scan * scales->contrast;
}

bool rule_has_wedge(const struct geometry *geometry)
{
    if (fabs(geometry->path.tilt) > wedge_tilt) { /* a cone of directions is missing */
        return true;
    }
    return geometry->angles &&
           angles_intervals(geometry->angles, geometry->views, M_PI, NULL) < 0.9 * M_PI;
}

bool scales_measure(struct scales *scales, const struct plan *plan, const struct settings *settings,
                    const struct survey *survey, const float *data, struct fault *fault)
{
    const struct projector *projector = &plan->projector;
    struct arena arena = {0};
    struct ray ray = ray_create(projector, &arena);
    if (!arena_ready(&arena)) {
        arena_release(&arena);
        return FAIL_MEMORY(fault);
    }
    *scales = (struct scales){0};
    double norms = 0, weighted_norms = 0, pixel_norms = 0, longest = 0;
    size_t count = size_min(SAMPLED_RAYS, projector->rays);
    for (size_t k = 0; k < count; k++) {
        /* Spread by the golden ratio, so as not to keep step with the detector's width. */
        size_t index =
            (size_t)(fmod(0.5 + (double)k * 0.6180339887498949, 1) * (double)projector->rays);
        projector->ray(projector, index, &ray);
        double norm = ray_norm(&ray, NULL), length = 0;
        for (size_t i = 0; i < ray.count; i++) {
            length += fabsf(ray.weights[i]);
        }
        double weight = settings->row_scaling == SCALING_POISSON
                            ? exp(-fmin(fmax(data[index], 0), 40))
                        : plan->ray_weights ? plan->ray_weights[index]
                                            : 1;
        norms += norm;
        weighted_norms += weight * norm;
        pixel_norms += ray_norm(&ray, plan->pixel_weights);
        scales->ray_norm = fmax(scales->ray_norm, norm);
        longest = fmax(longest, length);
    }
    arena_release(&arena);
    if (norms == 0) {
        norms = weighted_norms = pixel_norms = scales->ray_norm = longest = 1;
    }
    const struct geometry *geometry = &projector->geometry;
    double pixels = (double)(projector->grid.lines * projector->grid.size);
    double rms = survey->rms > 0 ? survey->rms : 1;
    scales->noise = fmax(survey->noise, least_noise * rms);
    /* An object's densest parts are about twice its mean along a thick chord. */
    double chord =
        longest * M_SQRT1_2 * fmin(1, M_SQRT2 * survey->width / (double)geometry->columns);
    scales->contrast = 2 * fmax(survey->height, rms) / chord;
    scales->coverage = norms / (double)count * (double)projector->rays / pixels;
    scales->ray_weight = weighted_norms / norms;
    scales->pixel_weight = pixel_norms / norms;
    scales->wedge = rule_has_wedge(geometry);
    return true;
}

/* Near residuals of the noise's size, every data term is about r² / (2·softness). That turns the
 * rules for least squares into rules for all. */
static double softness(const struct scales *scales, const struct settings *settings)
{
    if (settings->fidelity == FIDELITY_PROJECTION) {
        return 1;
    }
    struct penalty penalty =
        fidelity_penalty(settings->fidelity, settings->huber_mu,
                         scales->ray_norm * scales->pixel_weight, scales->ray_weight);
    return fmax(penalty.softness, scales->noise / penalty.limit);
}

bool rule_is_robust(const struct settings *settings)
{
    return isfinite(fidelity_penalty(settings->fidelity, 1, 1, 1).limit);
}

double rule_weight(const struct scales *scales, const struct settings *settings)
{
    double pull = scales->noise * sqrt(scales->coverage) / softness(scales, settings);
    pull *= rule_is_robust(settings) ? robust_share : 1;
    switch (settings->regularizer.kind) {
    case REGULARIZER_TIKHONOV:
        return 2 * pull / scales->contrast;
    case REGULARIZER_L1:
        return pull / 2;
    default:
        return 1.4 * pull;
    }
}

static bool regularized(const struct settings *settings)
{
    return settings->regularizer.kind != REGULARIZER_NONE && settings->regularizer.weight != 0;
}

static bool after_cycle(const struct settings *settings)
{
    enum apply apply = settings->regularizer.apply;
    return regularized(settings) && (apply == APPLY_CYCLE_GRADIENT || apply == APPLY_CYCLE_PROX);
}

double rule_step(const struct scales *scales, const struct settings *settings,
                 const struct plan *plan)
{
    if (method_kind(settings->method)->inverts) {
        return admm_usual_step(scales->contrast, settings->regularizer.weight) *
               (settings->regularizer.restore > 0 ? restoring_step : 1);
    }
    double soft = softness(scales, settings);
    if (method_kind(settings->method)->usual_step > 0) {
        return method_kind(settings->method)->usual_step / soft;
    }
    /* Unregularized, the paper's damping: 1/t is a tenth of the largest ‖a‖². */
    double step = (!regularized(settings) ? 10 : scales->wedge ? 32 : 16) * soft / scales->ray_norm;
    if (regularized(settings)) {
        /* In the first cycle, the regularizer may move a pixel by this part of the contrast. With
         * few cycles it starts gently, or it would end before its steps have become small; a
         * missing wedge is filled by the regularizer alone, which takes long steps. */
        double reach = settings->stop.cycles <= FEW_CYCLES ? 0.15 : scales->wedge ? 0.6 : 0.3;
        reach *= settings->start == START_FOURIER ? near_start_share : 1;
        reach *= is_finishing(settings, plan) ? last_cycle_share : 1;
        reach *= settings->regularizer.kind == REGULARIZER_TIKHONOV ? 4 : scales->contrast;
        size_t updates = after_cycle(settings) ? settings->regularizer.steps : plan->blocks;
        if (updates < 20 && settings->regularizer.apply != APPLY_EACH_VIEW) {
            reach *= fmax(0.25, (double)updates / 20);
        }
        step = fmin(step, reach / settings->regularizer.weight);
    }
    step /= scales->pixel_weight;
    if (settings->fidelity == FIDELITY_GRADIENT && plan->curvature > 0) {
        return regularized(settings) ? fmin(step, 1 / plan->curvature) : 1 / plan->curvature;
    }
    return step;
}

double rule_change(const struct settings *settings, const struct plan *plan)
{
    return is_finishing(settings, plan) ? settled_change : 0;
}

double rule_relaxation(const struct settings *settings)
{
    bool damped =
        settings->fidelity != FIDELITY_GRADIENT && settings->fidelity != FIDELITY_PROJECTION;
    bool relaxed = method_kind(settings->method)->accepts & METHOD_TAKES_RELAXATION;
    return damped && relaxed && regularized(settings) && !after_cycle(settings) ? 1.8 : 1;
}

double rule_decay(const struct scales *scales, const struct settings *settings)
{
    if (method_kind(settings->method)->inverts) {
        return 0;
    }
    if (settings->fidelity == FIDELITY_GRADIENT) {
        return regularized(settings) ? 0.5 : 0;
    }
    return !regularized(settings)                ? 1
           : settings->stop.cycles <= FEW_CYCLES ? 1.5
           : scales->wedge                       ? 0.8
                                                 : 1;
}

size_t rule_most_cycles(const struct settings *settings)
{
    return size_max(MOST_CYCLES, method_kind(settings->method)->usual_cycles);
}

size_t rule_cycles(const struct scales *scales, const struct settings *settings,
                   const struct plan *plan)
{
    if (method_kind(settings->method)->usual_cycles > 0) {
        size_t usual = method_kind(settings->method)->usual_cycles;
        return method_kind(settings->method)->inverts && !rule_is_noisy(scales) ? usual + usual / 2
                                                                                : usual;
    }
    const struct projector *projector = &plan->projector;
    size_t updates = size_min(plan->blocks, projector->geometry.views);
    if (!beam_kind(projector->geometry.beam)->modelled) { /* its "views" may be single rays */
        updates = size_min(updates, projector->rays / projector->grid.size + 1);
    }
    if (!regularized(settings)) { /* Stopping early is then all that keeps the noise down. */
        return settings->fidelity == FIDELITY_GRADIENT && updates < 10 ? 100 : 10;
    }
    if (route_tunes_by_fourier(&projector->geometry, settings)) {
        return FINISHING_CYCLES;
    }
    size_t cycles =
        size_max((UPDATES + updates - 1) / updates, size_min(FEW_CYCLES, MORE_UPDATES / updates));
    cycles = scales->wedge                      ? 3 * cycles
             : settings->start == START_FOURIER ? (cycles + 1) / 2
                                                : cycles;
    return size_min(size_max(cycles, after_cycle(settings) ? 40 : LEAST_CYCLES), MOST_CYCLES);
}
