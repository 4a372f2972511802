/* The solver's plan, and the numbers of its settings that the request leaves to the data. They are
 * found on one slab, or on a few rows of it, and then serve all. */
#include <stdlib.h>

#include "server/pipeline/stages.h"
#include "server/request/request_merge.h"
#include "server/request/slab.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "solver/tune/route.h"
#include "solver/tune/tune.h"

struct search {
    struct inspector *inspector;
    struct reconstruction *job;
    size_t middle_slice; /* of the problem that is being tuned on */
    float *picture;
    double shown_at, trials; /* the latter have been begun */
};

/* The number of trials is not known in advance: one more than this is always expected. */
static void note_trial(struct search *search)
{
    struct reconstruction *job = search->job;
    thread_lease_step(&search->inspector->lease, job->costs.trial, 0);
    reconstruction_expect(job, 0, fmax(2, COSTS_USUAL_TRIALS - search->trials++));
    reconstruction_progress(job, pace_progress(&job->pace));
}

static bool hurry(void *context)
{
    struct search *search = context;
    note_trial(search);
    /* Cycles that have been shown came from a whole search, and must come again. */
    return reconstruction_wish(search->job) == RECONSTRUCTION_FINISH &&
           !search->job->setup->shown_cycles;
}

static void show(void *context, const struct solver *solver)
{
    struct search *search = context;
    const struct reconstruction *job = search->job;
    struct fault ignored; /* the solving meets it again */
    if (job->observer->first_look && clock_steady() - search->shown_at > 0.5 &&
        reconstruction_export(job, solver, search->middle_slice, search->picture, &ignored)) {
        job->observer->first_look(job->observer->context, search->picture,
                                  job->spec.request.geometry.grid_size);
        search->shown_at = clock_steady();
    }
}

static bool record_tuning(struct search *search, const struct tuning *tuning)
{
    struct reconstruction *job = search->job;
    if (tuning->by_rule) {
        reconstruction_warn(
            job, "There are too few views to hold some out, so the regularizer's weight comes "
                 "from the noise level alone. Adjust it with solver.regularizer.strength.");
    }
    if (tuning->negative) {
        reconstruction_warn(
            job, "Many line integrals are negative, so the result is not bounded below. Set "
                 "solver.bounds.min if it should be.");
    }
    if (tuning->count == 0) {
        return true;
    }
    json_t *curve = json_array();
    size_t row = spec_file_row(&job->spec, search->inspector->rows[0]);
    job->tuning = json_pack("{sI sI sf so}", "row", (json_int_t)row, "held_out_views",
                            (json_int_t)tuning->held_out, "weight",
                            job->settings.regularizer.weight, "curve", curve);
    bool ok = job->tuning;
    for (size_t i = 0; ok && i < tuning->count; i++) {
        ok = !isfinite(tuning->trials[i].residual) ||
             json_array_append_new(curve, json_pack("{sf sf}", "weight", tuning->trials[i].weight,
                                                    "residual", tuning->trials[i].residual)) == 0;
    }
    return ok;
}

static bool tune_on(struct search *search, const struct plan *plan, struct range rows,
                    struct fault *fault)
{
    const float *data = row_loader_load(&search->inspector->loader, rows, fault);
    struct tune_request request = {plan, data, search->inspector->lease.team, search, hurry, show};
    struct tuning tuning;
    search->middle_slice = plan->projector.grid.slices / 2;
    return data && tune_settings(&search->job->settings, &request, &tuning, fault) &&
           (record_tuning(search, &tuning) || FAIL_MEMORY(fault));
}

/* A volume's λ is searched for on a few rows. What depends on all of them stays open. */
static bool tune_on_sample(struct search *search, struct fault *fault)
{
    struct reconstruction *job = search->job;
    struct settings *settings = &job->settings, asked = *settings;
    struct range rows;
    struct geometry geometry = slab_sample(&job->spec, search->inspector->rows[0], &rows);
    settings->block = slab_settings(&job->spec, &geometry).block;
    struct plan *plan =
        plan_create(&geometry, settings, kernels_best(), search->inspector->lease.team, fault);
    bool ok = plan && tune_on(search, plan, rows, fault);
    plan_destroy(plan);
    settings->block = asked.block;
    if (slab_cuts_cone(&job->spec)) { /* whose rows are never all at hand */
        /* Slabs that stopped after different cycles would show their seams. */
        if (isnan(asked.stop.change) && asked.stop.cycles == SIZE_AUTO &&
            settings->stop.change > 0) {
            settings->stop = (struct stop_settings){.cycles = 1};
        }
        return ok;
    }
    settings->stop.noise_level = asked.stop.noise_level;
    if (settings->fidelity == FIDELITY_GRADIENT) {
        settings->step_initial = asked.step_initial;
    }
    return ok;
}

static bool search_settings(struct search *search, struct fault *fault)
{
    struct reconstruction *job = search->job;
    const struct spec *spec = &job->spec;
    if (isnan(job->settings.regularizer.weight)) {
        reconstruction_phase(job, "tuning");
        note_trial(search);
    }
    if ((slab_cuts_cone(spec) ||
         (isnan(job->settings.regularizer.weight) && slab_is_sampled(spec))) &&
        !tune_on_sample(search, fault)) {
        return false;
    }
    size_t slab = slab_count(spec) > 1 ? slab_keeping(spec, search->inspector->rows[0]) : 0;
    return !job->plan || !tune_needed(&job->settings) ||
           tune_on(search, job->plan, slab_at(spec, slab).rows, fault);
}

static bool choose_method(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct survey survey;
    bool ok = inspector_rank_rows(inspector, fault) &&
              inspector_survey(inspector, inspector->rows[0], &survey, fault);
    if (ok) {
        route_take(route_choose(&job->geometry, &survey), &job->spec.request.solver);
    }
    return ok;
}

bool stage_tune(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct thread_team *team = inspector->lease.team;
    if (job->spec.request.solver.method == METHOD_AUTO && !choose_method(inspector, fault)) {
        return false;
    }
    job->settings = slab_settings(&job->spec, &job->geometry);
    double began = thread_team_seconds(team);
    bool cut = slab_cuts_cone(&job->spec); /* then each slab has its own plan */
    double plan = cut ? 0 : costs_of(&job->spec).plan;
    thread_lease_step(&inspector->lease, plan, 1);
    reconstruction_expect(job, plan, COSTS_USUAL_TRIALS);
    job->plan =
        cut ? NULL : plan_create(&job->geometry, &job->settings, kernels_best(), team, fault);
    job->plan_seconds = thread_team_seconds(team) - began;
    if (!(cut || job->plan) || !tune_needed(&job->settings)) {
        return cut || job->plan;
    }
    size_t size = job->spec.request.geometry.grid_size;
    struct search search = {inspector, job,
                            .picture = memory_array(size_product(size, size), sizeof(float))};
    bool ok = (search.picture || FAIL_MEMORY(fault)) && search_settings(&search, fault);
    free(search.picture);
    struct job_request tuned = job->spec.request;
    tuned.solver = job->settings;
    tuned.lower = job->settings.lower / job->geometry.grid_pixel;
    job_request_adopt(&job->spec.request, &tuned);
    return ok;
}
