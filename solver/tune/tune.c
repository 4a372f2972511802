/* λ is searched for by cross-validation, in steps of two from a first guess. τ has two regimes: a
 * small one keeps edges, and a large one, tried once, suits objects without any. The iteration's
 * other numbers then follow by rule. */
#include "solver/tune/tune.h"

#include <string.h>

#include "solver/operator/beams.h"
#include "solver/tune/route.h"

/* τ, as parts of the contrast. */
static const double sharp_smoothing = 1e-3, soft_smoothing = 0.1;

static const double near_noise = 1.3; /* a misfit, over the noise's */

/* Huber's choice, which loses 5 % of the efficiency of least squares on Gaussian noise. */
static const double huber_deviations = 1.345;

/* The edge-preserving search takes the largest λ that predicts nearly as well as the best, since
 * what a smaller one adds is mostly unseen by any view. "Nearly" allows this part of the squared
 * misfit that held-out views have beyond fitted ones. Noise and stripes spoil both alike, so they
 * add nothing to the allowance, and it shrinks where they dominate. */
static const double unseen_allowance = 0.1;

/* A trial that fits its views more closely than their noise has taken that noise into the image,
 * along directions that the held-out views hardly see. Without edges to keep, that is most of the
 * error, so it is added to their misfit with this weight. */
static const double absorbed_weight = 1.6;

/* Restoring brings back some noise with the contrast, which a larger λ makes up for. */
static const double restored_weight = 1.6;
enum { USUAL_RESTORE = 4 };

enum { MOST_HALVINGS = 6, TOLERANT_HALVINGS = 3, MOST_DOUBLINGS = 8 };

struct search {
    const struct tune_request *request;
    struct trials *trials;
    double smoothing;
    bool tolerant;
    double absorbed_share; /* how much absorbed noise counts */
    struct tuning curve;
};

bool tune_needed(const struct settings *settings)
{
    const struct regularizer_settings *regularizer = &settings->regularizer;
    return isnan(settings->relaxation) || isnan(settings->step_initial) ||
           isnan(settings->step_decay) || isnan(settings->huber_mu) || isnan(regularizer->weight) ||
           isnan(regularizer->smoothing) || isnan(settings->stop.noise_level) ||
           isnan(settings->stop.change) || isnan(settings->lower) ||
           regularizer->restore == SIZE_AUTO || settings->start == START_AUTO ||
           settings->stop.cycles == SIZE_AUTO;
}

static void choose(double *place, double value)
{
    if (isnan(*place)) {
        double unit = isnormal(value) ? pow(10, 5 - floor(log10(fabs(value)))) : 1;
        *place = round(value * unit) / unit;
    }
}

static bool may_go_on(const struct search *search)
{
    const struct tune_request *request = search->request;
    return thread_team_proceed(request->team) &&
           !(request->hurry && request->hurry(request->context));
}

static void try_weight(struct search *search, double weight)
{
    struct tuning *curve = &search->curve;
    size_t place = curve->count > 0 && weight < curve->trials[0].weight ? 0 : curve->count;
    memmove(curve->trials + place + 1, curve->trials + place,
            (curve->count++ - place) * sizeof *curve->trials);
    struct misfits misfits = trials_run(search->trials, weight, search->smoothing);
    double absorbed = fmax(0, trials_floor(search->trials) - misfits.fitted);
    curve->trials[place] =
        (struct tune_trial){weight, misfits.held_out, misfits.fitted,
                            hypot(misfits.held_out, search->absorbed_share * absorbed)};
}

static size_t best_trial(const struct tuning *curve)
{
    size_t best = 0;
    for (size_t i = 1; i < curve->count; i++) {
        best = curve->trials[i].score < curve->trials[best].score ? i : best;
    }
    return best;
}

/* The misfit that counts as no worse than the best trial's. */
static double tolerated(const struct search *search, const struct tune_trial *best)
{
    double square = best->score * best->score;
    double unavoidable = fmax(trials_floor(search->trials), best->fitted);
    double unseen = fmax(0, square - unavoidable * unavoidable);
    double allowance = unseen > 0 ? unseen_allowance * unseen * sqrt(unseen / square) : 0;
    return search->tolerant ? sqrt(square + allowance) : best->score;
}

/* The lowest point of the parabola through the best trial and its neighbours; or, if it is larger,
 * the λ at which the misfit stops being tolerable, up to three times that. */
static double read_curve(const struct search *search)
{
    const struct tuning *curve = &search->curve;
    size_t best = best_trial(curve), last = best;
    const struct tune_trial *trials = curve->trials;
    double weight = trials[best].weight, limit = tolerated(search, &trials[best]);
    if (best > 0 && best + 1 < curve->count) {
        double before = trials[best - 1].score, after = trials[best + 1].score;
        double bend = before - 2 * trials[best].score + after;
        weight *= isnormal(bend) ? exp2((before - after) / (2 * bend)) : 1;
    }
    while (last + 1 < curve->count && trials[last + 1].score < limit) {
        last++;
    }
    if (limit > trials[best].score) {
        double rise =
            last + 1 < curve->count ? trials[last + 1].score - trials[last].score : INFINITY;
        double edge = trials[last].weight * exp2(pow((limit - trials[last].score) / rise, 0.6));
        weight = fmin(fmax(weight, edge), 3 * weight);
    }
    return weight;
}

/* Adds trials until the best has a worse one below it, and an intolerable one above. */
static double bracket(struct search *search, double guess)
{
    const struct tuning *curve = &search->curve;
    while (may_go_on(search)) {
        size_t best = best_trial(curve);
        const struct tune_trial *first = curve->trials, *last = first + curve->count - 1;
        if (last->score <= tolerated(search, &first[best]) && curve->count < best + 3 &&
            last->weight < ldexp(guess, MOST_DOUBLINGS)) {
            try_weight(search, 2 * last->weight);
        } else if (best == 0 && first->weight > ldexp(guess, search->tolerant ? -TOLERANT_HALVINGS
                                                                              : -MOST_HALVINGS)) {
            try_weight(search, first->weight / 2);
        } else {
            break;
        }
    }
    return read_curve(search);
}

/* Where the curve is flat its lowest point is mostly chance, so the result leans towards the first
 * guess. With `factor` it moves by at most a factor of two. */
static double lean(double found, double guess, double factor)
{
    return found * fmin(2, fmax(0.5, pow(guess / found, 0.4) * factor));
}

/* If even the best-fitting trial misses its own views by more than the noise, the object has detail
 * finer than a pixel. A whole job would ring at such edges, though the short trials do not, so λ
 * grows by that ratio. The noise's estimate may be a fifth too low. */
static double unexplained(const struct search *search)
{
    double least = INFINITY, noise = 1.2 * trials_floor(search->trials);
    for (size_t i = 0; i < search->curve.count; i++) {
        least = fmin(least, search->curve.trials[i].fitted);
    }
    return search->tolerant && least > noise ? fmin(2.3, least / noise) : 1;
}

/* The pilots' contrast serves the search and τ alone, so that a weight gets the same steps whether
 * it is found or given. */
static bool search_weight(struct settings *settings, const struct tune_request *request,
                          const struct scales *surveyed, struct tuning *tuning, struct fault *fault)
{
    struct scales refined = *surveyed, *scales = &refined;
    struct regularizer_settings *regularizer = &settings->regularizer;
    double guess = rule_weight(scales, settings);
    struct arena arena = {0};
    struct search sharp = {
        request, trials_create(request, settings, scales, guess, &arena), 0, false, 0, {0}};
    if (!sharp.trials) {
        arena_release(&arena);
        return thread_team_check(request->team, fault) && FAIL_MEMORY(fault);
    }
    bool tv = regularizer->kind == REGULARIZER_TV;
    sharp.smoothing =
        isnan(regularizer->smoothing) ? sharp_smoothing * scales->contrast : regularizer->smoothing;
    struct search soft = {request, sharp.trials,    soft_smoothing * scales->contrast,
                          false,   absorbed_weight, {0}};
    const struct geometry *geometry = &request->plan->projector.geometry;
    bool thorough = trials_thorough(sharp.trials);
    soft.absorbed_share = thorough ? 0 : soft.absorbed_share;
    /* Short trials of sharp TV on a real scan misjudge λ in known ways, which are corrected. */
    bool corrected = tv && !thorough && beam_kind(geometry->beam)->modelled &&
                     sharp.smoothing < soft.smoothing / 4;
    sharp.tolerant =
        corrected && !rule_is_robust(settings); /* outliers would widen the allowance */
    try_weight(&sharp, guess);
    double weight = bracket(&sharp, guess);
    weight = corrected ? lean(weight, guess, unexplained(&sharp)) : weight;

    const struct search *chosen = &sharp;
    /* A missing wedge needs sharp edges, which held-out views cannot show: so keep the small τ. */
    if (tv && isnan(regularizer->smoothing) && may_go_on(&sharp) && !scales->wedge) {
        try_weight(&soft, 2 * weight);
        double to_beat = sharp.curve.trials[best_trial(&sharp.curve)].residual;
        /* Where FDK's own error fills the misfit, a smaller one says nothing about the edges. */
        if (route_tunes_by_fourier(geometry, settings) &&
            !beam_kind(geometry->beam)->rows_independent) {
            to_beat = fmin(to_beat, near_noise * trials_floor(sharp.trials));
        }
        if (soft.curve.trials[0].residual < to_beat) {
            weight = bracket(&soft, 2 * weight);
            chosen = &soft;
        }
    }
    tuning->held_out = trials_held_out(sharp.trials);
    tuning->count = chosen->curve.count;
    memcpy(tuning->trials, chosen->curve.trials, sizeof tuning->trials);
    bool by_fourier = settings->method == METHOD_FOURIER;
    if (regularizer->restore == SIZE_AUTO && by_fourier && chosen == &sharp &&
        rule_is_noisy(surveyed)) {
        regularizer->restore = USUAL_RESTORE;
    }
    weight *= by_fourier && regularizer->restore > 0 && regularizer->restore != SIZE_AUTO
                  ? restored_weight
                  : 1;
    choose(&regularizer->weight, regularizer->strength * weight);
    choose(&regularizer->smoothing, chosen->smoothing);
    arena_release(&arena);
    return thread_team_check(request->team, fault);
}

enum start tune_start(const struct settings *settings, const struct geometry *geometry)
{
    bool from_fbp = settings->regularizer.kind != REGULARIZER_NONE &&
                    beam_kind(geometry->beam)->inverse != INVERSE_NONE;
    return settings->start != START_AUTO ? settings->start : from_fbp ? START_FBP : START_ZERO;
}

bool tune_settings(struct settings *settings, const struct tune_request *request,
                   struct tuning *tuning, struct fault *fault)
{
    const struct plan *plan = request->plan;
    const struct geometry *geometry = &plan->projector.geometry;
    struct regularizer_settings *regularizer = &settings->regularizer;
    struct survey survey;
    struct scales scales;
    *tuning = (struct tuning){0};
    if (!survey_take(request->data, geometry->views * geometry->rows, geometry->columns, &survey,
                     fault) ||
        !scales_measure(&scales, plan, settings, &survey, request->data, fault)) {
        return false;
    }
    tuning->negative = isnan(settings->lower) && survey.negative && !plan->projector.signed_entries;
    if (isnan(settings->lower)) {
        settings->lower = tuning->negative || settings->upper <= 0 ? -INFINITY : 0;
    }
    choose(&settings->huber_mu, huber_deviations * scales.noise * sqrt(scales.ray_weight));
    choose(&settings->stop.noise_level, survey.rms > 0 ? fmin(1, scales.noise / survey.rms) : 1);

    if (isnan(regularizer->weight) && geometry->views >= TRIAL_LEAST_VIEWS && survey.rms > 0 &&
        !search_weight(settings, request, &scales, tuning, fault)) {
        return false;
    }
    regularizer->restore = regularizer->restore == SIZE_AUTO ? 0 : regularizer->restore;
    tuning->by_rule = isnan(regularizer->weight) && geometry->views < TRIAL_LEAST_VIEWS;
    choose(&regularizer->weight, regularizer->strength * rule_weight(&scales, settings));
    choose(&regularizer->smoothing, sharp_smoothing * scales.contrast);
    if (settings->stop.cycles == SIZE_AUTO) {
        settings->stop.cycles = rule_cycles(&scales, settings, plan);
    }
    choose(&settings->stop.change, rule_change(settings, plan));
    choose(&settings->relaxation, rule_relaxation(settings));
    choose(&settings->step_decay, rule_decay(&scales, settings));
    choose(&settings->step_initial, rule_step(&scales, settings, plan));
    settings->start = tune_start(settings, geometry);
    return true;
}

void tune_count(const struct settings *settings, const struct plan *plan, struct thread_team *team,
                struct arena *arena)
{
    const struct geometry *geometry = &plan->projector.geometry;
    struct arena scratch = arena_scratch(arena);
    survey_room(geometry->views * geometry->rows, geometry->columns, &scratch);
    arena_release(&scratch);
    if (isnan(settings->regularizer.weight) && geometry->views >= TRIAL_LEAST_VIEWS) {
        struct scales scales = {.wedge = rule_has_wedge(geometry)};
        trials_create(&(struct tune_request){.plan = plan, .team = team}, settings, &scales, 1,
                      &scratch);
        arena_release(&scratch);
    }
}
