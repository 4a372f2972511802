#include "solver/tune/tune.h"

#include "solver/tune/survey.h"

bool tune_needed(const struct settings *s)
{
    return isnan(s->relaxation + s->step_initial + s->step_decay + s->huber_mu +
                 s->regularizer.weight + s->regularizer.smoothing + s->stop.noise_level) ||
           isnan(s->lower) || s->start == START_AUTO || s->stop.cycles == SIZE_AUTO;
}

static void choose(double *place, double value)
{
    if (isnan(*place)) {
        *place = value;
    }
}

bool tune_settings(struct settings *settings, const struct tune_request *request,
                   struct tuning *tuning, struct fault *fault)
{
    const struct geometry *geometry = &request->plan->projector.geometry;
    struct survey survey;
    *tuning = (struct tuning){0};
    if (!survey_take(request->data, geometry->views, geometry->columns, &survey, fault)) {
        return false;
    }
    double contrast = survey.height / survey.width;
    choose(&settings->lower, survey.negative ? -INFINITY : 0);
    choose(&settings->huber_mu, survey.noise);
    choose(&settings->stop.noise_level, survey.noise / survey.rms);
    choose(&settings->regularizer.weight, survey.noise * sqrt((double)geometry->views));
    choose(&settings->regularizer.smoothing, 1e-3 * contrast);
    choose(&settings->relaxation, 1.7);
    choose(&settings->step_decay, 1);
    choose(&settings->step_initial, settings->fidelity == FIDELITY_GRADIENT
                                        ? 1 / request->plan->curvature
                                        : 4 / (double)geometry->grid_size);
    settings->start = settings->start == START_AUTO ? START_ZERO : settings->start;
    settings->stop.cycles = settings->stop.cycles == SIZE_AUTO ? 20 : settings->stop.cycles;
    return true;
}
