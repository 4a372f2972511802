/* Deciding what a request left to the data: the axis, the grid, its margin and the solver's
 * numbers. All is judged on a row or a few that hold the object, and then serves the whole stack.
 */
#include <stdlib.h>

#include "server/pipeline/decision.h"
#include "server/request/fields.h"
#include "server/request/slab.h"
#include "solver/align/center.h"
#include "solver/base/memory.h"
#include "solver/tune/tune.h"

enum { CENTER_ATTEMPTS = 3 };

static int by_structure(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return a->structure != b->structure
               ? (a->structure < b->structure) - (a->structure > b->structure)
               : (a->row > b->row) - (a->row < b->row);
}

/* In a cone beam the most telling rows are those nearest the orbit's plane. */
static int by_distance(const void *left, const void *right, void *orbit)
{
    const struct candidate *a = left, *b = right;
    double from_a = fabs((double)a->row - *(double *)orbit),
           from_b = fabs((double)b->row - *(double *)orbit);
    return from_a != from_b ? (from_a > from_b) - (from_a < from_b)
                            : (a->row > b->row) - (a->row < b->row);
}

/* Of the rows with at least half the greatest structure, the middle one is the most typical. */
bool decision_rank_rows(struct decision *decision, struct fault *fault)
{
    if (decision->count > 0) {
        return true;
    }
    const struct spec *spec = decision->run->spec;
    size_t rows = spec->rows, count = size_min(rows, CANDIDATES);
    bool cone = spec->values.geometry.beam == BEAM_CONE;
    double orbit = fmin(fmax(slab_geometry(spec, &spec->values).center_row, 0), (double)rows - 1);
    struct candidate *candidates = decision->candidates;
    const struct sinogram *sinogram = &decision->source.sinogram;
    for (size_t k = 0; count > 1 && k < count; k++) {
        struct survey survey;
        bool has_orbit = cone && (size_t)lround(orbit) * count / rows == k;
        candidates[k].row = has_orbit ? (size_t)lround(orbit) : (2 * k + 1) * rows / (2 * count);
        if (!thread_team_check(decision->crew.team, fault) ||
            !source_read_raw(&decision->source, candidates[k].row, fault) ||
            !survey_take(sinogram->values, sinogram->views, sinogram->columns, &survey, fault)) {
            return false;
        }
        candidates[k].structure = survey.structure;
    }
    qsort(candidates, count, sizeof *candidates, by_structure);
    decision->count = 1;
    while (decision->count < count &&
           candidates[decision->count].structure > candidates[0].structure / 2) {
        decision->count++;
    }
    if (cone) {
        qsort_r(candidates, decision->count, sizeof *candidates, by_distance, &orbit);
        return true;
    }
    struct candidate typical = candidates[(decision->count - 1) / 2];
    candidates[(decision->count - 1) / 2] = candidates[0];
    candidates[0] = typical;
    return true;
}

static bool decide_center(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct geometry *geometry = &run->values.geometry;
    struct center_estimate best = {.doubtful = true}, estimate;
    double spread = geometry_spread(geometry);
    run_phase(run, "centering");
    for (size_t k = 0; best.doubtful && k < size_min(decision->count, CENTER_ATTEMPTS); k++) {
        if (!thread_team_check(decision->crew.team, fault) ||
            !source_read_raw(&decision->source, decision->candidates[k].row, fault) ||
            !center_find(&decision->source.sinogram, spread > 0 ? 1 / spread : 0, &estimate,
                         fault)) {
            return false;
        }
        best = k == 0 || !estimate.doubtful ? estimate : best;
    }
    geometry->center = round(best.center * 100) / 100;
    if (best.doubtful) {
        run_warn(run,
                 "The centre that was found, %.2f, is doubtful: %s. Compare candidates with the "
                 "dataset's center.png, and set geometry.center.",
                 geometry->center, best.reason);
    }
    return true;
}

/* The number of trials is not known in advance, so each takes a fifth of what is left. */
static void note_trial(struct decision *decision)
{
    decision->searched += (1 - decision->searched) / 5;
    run_progress(decision->run, decision->searched, 0);
}

static bool hurry(void *context)
{
    struct decision *decision = context;
    note_trial(decision);
    /* Cycles that have been shown came from a whole search, and must come again. */
    return run_wish(decision->run) == RECONSTRUCTION_FINISH &&
           !decision->run->request->shown_cycles;
}

static void show(void *context, const struct solver *solver)
{
    struct decision *decision = context;
    const struct run *run = decision->run;
    struct fault ignored; /* the solving meets it again */
    if (run->observer->first_look && run_clock() - decision->shown_at > 0.5 &&
        run_export(run, solver, decision->tuned->projector.grid.slices / 2, decision->picture,
                   &ignored)) {
        run->observer->first_look(run->observer->context, decision->picture,
                                  run->values.geometry.grid_size);
        decision->shown_at = run_clock();
    }
}

static bool record_tuning(struct decision *decision, const struct tuning *tuning)
{
    struct run *run = decision->run;
    if (tuning->by_rule) {
        run_warn(run, "There are too few views to hold some out, so the regularizer's weight comes "
                      "from the noise level alone. Adjust it with solver.regularizer.strength.");
    }
    if (tuning->negative) {
        run_warn(run, "Many line integrals are negative, so the result is not bounded below. Set "
                      "solver.bounds.min if it should be.");
    }
    if (tuning->count == 0) {
        return true;
    }
    json_t *curve = json_array();
    size_t row = run->values.rows.begin + decision->candidates[0].row * run->values.bin;
    run->tuning = json_pack("{sI sI sf so}", "row", (json_int_t)row, "held_out_views",
                            (json_int_t)tuning->held_out, "weight",
                            run->values.solver.regularizer.weight, "curve", curve);
    bool ok = run->tuning;
    for (size_t i = 0; ok && i < tuning->count; i++) {
        ok = !isfinite(tuning->trials[i].residual) ||
             json_array_append_new(curve, json_pack("{sf sf}", "weight", tuning->trials[i].weight,
                                                    "residual", tuning->trials[i].residual)) == 0;
    }
    return ok;
}

static bool tune_on(struct decision *decision, const struct plan *plan, struct range rows,
                    struct fault *fault)
{
    struct run *run = decision->run;
    struct thread_team *team = decision->crew.team;
    const float *data = source_read_rows(&decision->source, rows, team, fault);
    struct tune_request request = {plan, data, team, decision, hurry, show};
    struct tuning tuning;
    decision->tuned = plan;
    return data && tune_settings(&run->values.solver, &request, &tuning, fault) &&
           (record_tuning(decision, &tuning) || FAIL_MEMORY(fault));
}

/* A volume's λ is searched for on a few rows. What depends on all of them stays open. */
static bool tune_on_sample(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct settings *settings = &run->values.solver, asked = *settings;
    struct range rows;
    struct geometry geometry =
        slab_sample(run->spec, &run->values, decision->candidates[0].row, &rows);
    settings->block = spec_block_rays(run->spec, &geometry);
    struct plan *plan =
        plan_create(&geometry, settings, kernels_best(), decision->crew.team, fault);
    bool ok = plan && tune_on(decision, plan, rows, fault);
    plan_destroy(plan);
    settings->block = asked.block;
    settings->stop.noise_level = asked.stop.noise_level;
    if (settings->fidelity == FIDELITY_GRADIENT) {
        settings->step_initial = asked.step_initial;
    }
    return ok;
}

static bool decide_settings(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    const struct values *values = &run->values;
    size_t size = values->geometry.grid_size, row = decision->candidates[0].row;
    decision->picture = memory_array(size_product(size, size), sizeof(float));
    if (!decision->picture) {
        return FAIL_MEMORY(fault);
    }
    if (isnan(values->solver.regularizer.weight)) {
        run_phase(run, "tuning");
        note_trial(decision);
        if (run->geometry.rows > SLAB_SAMPLE_ROWS && !tune_on_sample(decision, fault)) {
            return false;
        }
    }
    size_t slab = run->geometry.beam == BEAM_CONE ? 0 : slab_keeping(run->spec, values, row);
    return !tune_needed(&values->solver) ||
           tune_on(decision, run->plan, slab_at(run->spec, values, slab).rows, fault);
}

static bool decide(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct values *values = &run->values;
    bool centering = isnan(values->geometry.center), tuning = tune_needed(&values->solver);
    bool surveying = tuning || values->margin == SIZE_AUTO || values->margin_slices == SIZE_AUTO;
    values->slab = values->slab == SIZE_AUTO ? run->spec->rows : values->slab;
    if (((centering || surveying) && !decision_rank_rows(decision, fault)) ||
        (centering && !decide_center(decision, fault)) || !decide_grid(decision, fault) ||
        !decide_coverage(decision, fault)) {
        return false;
    }
    double began = thread_team_seconds(decision->crew.team);
    run->plan =
        plan_create(&run->geometry, &values->solver, kernels_best(), decision->crew.team, fault);
    run->plan_seconds = thread_team_seconds(decision->crew.team) - began;
    return run->plan && (!tuning || decide_settings(decision, fault)) &&
           (fields_write_decided(run->resolved, values) || FAIL_MEMORY(fault));
}

bool run_decide(struct run *run, struct fault *fault)
{
    struct decision decision = {.run = run};
    bool ok = source_create(&decision.source, run->spec, run->request->scan, fault) &&
              crew_start(&decision.crew, run, run_team_size(run, run->request->threads), fault);
    decision.source.team = decision.crew.team;
    ok = ok && decide(&decision, fault);
    crew_stop(&decision.crew);
    source_destroy(&decision.source);
    free(decision.picture);
    return ok;
}

float *reconstruction_trial(const struct spec *spec, const struct scan *scan, size_t *size,
                            double *center, struct fault *fault)
{
    if (spec->values.geometry.beam == BEAM_MATRIX) {
        fault_set(fault, FAULT_INVALID, "", "A scan with its own matrix has no centre to try.");
        return NULL;
    }
    struct reconstruction_request request = {.spec = spec, .scan = scan, .threads = 1};
    struct run run = {.request = &request,
                      .observer = &(struct reconstruction_observer){0},
                      .spec = spec,
                      .values = spec->values,
                      .resolved = json_object()};
    struct settings *settings = &run.values.solver;
    *settings = (struct settings){
        .method = METHOD_FBP, .window = WINDOW_SHEPP_LOGAN, .lower = -INFINITY, .upper = INFINITY};
    /* A cone's row is nearly a fan, and exactly so in the orbit's plane. */
    run.values.margin = run.values.margin_slices = run.values.slab = 0;
    if (run.values.geometry.beam == BEAM_CONE) {
        run.values.geometry.beam = BEAM_FAN;
    }
    size_t row = (run.values.preview_row - run.values.rows.begin) / run.values.bin;
    struct source source = {0};
    struct thread_team *team = run_decide(&run, fault) ? thread_team_create(1, fault) : NULL;
    struct solver *solver = team ? solver_create(run.plan, settings, team, fault) : NULL;
    float *image = NULL;
    if (solver && source_create(&source, spec, scan, fault) &&
        source_read(&source, size_min(row, spec->rows - 1), fault)) {
        *size = run.geometry.grid_size;
        *center = run.values.geometry.center;
        image = memory_array(size_product(*size, *size), sizeof *image);
        if (image) {
            solver_start(solver, settings, &(struct problem){.data = source.sinogram.values});
            solver_cycle(solver);
        }
        if (!(image || FAIL_MEMORY(fault)) || !run_export(&run, solver, 0, image, fault)) {
            free(image);
            image = NULL;
        }
    }
    source_destroy(&source);
    solver_destroy(solver);
    thread_team_destroy(team);
    plan_destroy(run.plan);
    json_decref(run.resolved);
    return image;
}
