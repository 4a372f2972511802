/* Deciding what a request left to the data: the axis, the grid, its margin and the solver's
 * numbers. All is judged on one slice that holds the object, and then serves the whole stack. */
#include <stdlib.h>

#include "server/job/fields.h"
#include "server/job/run.h"
#include "server/job/source.h"
#include "solver/base/memory.h"
#include "solver/prepare/center.h"
#include "solver/tune/survey.h"
#include "solver/tune/tune.h"

enum { CANDIDATES = 9, CENTER_ATTEMPTS = 3 };

struct candidate {
    size_t slice;
    double structure;
};

struct decision {
    struct run *run;
    struct source source;
    struct crew crew;
    struct candidate candidates[CANDIDATES]; /* the most telling first */
    size_t count;
    float *picture;
    double shown_at;
};

static int by_structure(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return a->structure != b->structure
               ? (a->structure < b->structure) - (a->structure > b->structure)
               : (a->slice > b->slice) - (a->slice < b->slice);
}

/* Of the slices with at least half the greatest structure, the middle one is the most typical. */
static bool rank_slices(struct decision *decision, struct fault *fault)
{
    size_t slices = decision->run->spec->slices, count = size_min(slices, CANDIDATES);
    struct candidate *candidates = decision->candidates;
    const struct sinogram *sinogram = &decision->source.sinogram;
    for (size_t k = 0; count > 1 && k < count; k++) {
        struct survey survey;
        candidates[k].slice = (2 * k + 1) * slices / (2 * count);
        if (!team_check(decision->crew.team, fault) ||
            !source_read_raw(&decision->source, candidates[k].slice, fault) ||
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
    run_phase(run, "centering");
    for (size_t k = 0; best.doubtful && k < size_min(decision->count, CENTER_ATTEMPTS); k++) {
        if (!team_check(decision->crew.team, fault) ||
            !source_read_raw(&decision->source, decision->candidates[k].slice, fault) ||
            !center_find(&decision->source.sinogram, 0, &estimate, fault)) {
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

static bool decide_grid(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct values *values = &run->values;
    size_t margin = values->margin;
    values->margin = 0;
    struct geometry geometry = spec_slice_geometry(run->spec, values);
    if (values->geometry.grid_size == SIZE_AUTO && geometry.grid_size != geometry.columns) {
        run_warn(run,
                 "The axis is near an edge in a full turn: the grid covers the doubled field.");
    }
    values->geometry.grid_size = geometry.grid_size;
    if (margin == SIZE_AUTO && geometry.beam != BEAM_MATRIX) {
        struct survey survey;
        if (!survey_take(decision->source.sinogram.values, geometry.views, geometry.columns,
                         &survey, fault)) {
            return false;
        }
        values->margin = survey_margin(&survey, &geometry);
        if (values->margin > 0) {
            run_warn(run,
                     "The object is wider than the slice, or air does not read zero: it was solved "
                     "on a grid %zu pixels wider on each side (solver.margin).",
                     values->margin);
        }
    } else if (margin != SIZE_AUTO) {
        values->margin = margin;
    }
    run->geometry = spec_slice_geometry(run->spec, values);
    run->geometry.matrix = scan_matrix(run->request->scan);
    return true;
}

static bool hurry(void *context)
{
    const struct decision *decision = context;
    return run_wish(decision->run) == RECONSTRUCTION_FINISH;
}

static void show(void *context, const struct solver *solver)
{
    struct decision *decision = context;
    const struct run *run = decision->run;
    if (run->observer->first_look && run_clock() - decision->shown_at > 0.5) {
        size_t size = run->values.geometry.grid_size;
        solver_export(solver, size, (float)(1 / run->geometry.grid_pixel), decision->picture);
        run->observer->first_look(run->observer->context, decision->picture, size);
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
    size_t row = run->values.rows.begin + decision->candidates[0].slice * run->values.bin;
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

static bool decide_settings(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    size_t size = run->values.geometry.grid_size;
    struct tune_request request = {
        run->plan, decision->source.sinogram.values, decision->crew.team, decision, hurry, show};
    struct tuning tuning;
    if (isnan(run->values.solver.regularizer.weight)) {
        run_phase(run, "tuning");
    }
    decision->picture = memory_array(size_product(size, size), sizeof(float));
    return (decision->picture || FAIL_MEMORY(fault)) &&
           tune_settings(&run->values.solver, &request, &tuning, fault) &&
           (record_tuning(decision, &tuning) || FAIL_MEMORY(fault));
}

static bool decide(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct values *values = &run->values;
    bool centering = isnan(values->geometry.center), tuning = tune_needed(&values->solver);
    bool surveying = tuning || values->margin == SIZE_AUTO;
    if (((centering || surveying) && !rank_slices(decision, fault)) ||
        (centering && !decide_center(decision, fault)) ||
        (surveying && !source_read(&decision->source, decision->candidates[0].slice, fault)) ||
        !decide_grid(decision, fault)) {
        return false;
    }
    double began = team_seconds(decision->crew.team);
    run->plan =
        plan_create(&run->geometry, &values->solver, kernels_best(), decision->crew.team, fault);
    run->plan_seconds = team_seconds(decision->crew.team) - began;
    return run->plan && (!tuning || decide_settings(decision, fault)) &&
           (fields_write_decided(run->resolved, values) || FAIL_MEMORY(fault));
}

bool run_decide(struct run *run, struct fault *fault)
{
    struct decision decision = {.run = run};
    bool ok = source_create(&decision.source, run->spec, run->request->scan, fault) &&
              crew_start(&decision.crew, run, run_team_size(run, run->request->threads), fault) &&
              decide(&decision, fault);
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
    run.values.margin = 0;
    struct source source = {0};
    struct team *team = run_decide(&run, fault) ? team_create(1, fault) : NULL;
    struct solver *solver = team ? solver_create(run.plan, settings, team, fault) : NULL;
    float *image = NULL;
    if (solver && source_create(&source, spec, scan, fault) &&
        source_read(&source, spec->preview_slice, fault)) {
        *size = run.geometry.grid_size;
        *center = run.values.geometry.center;
        image = memory_array(size_product(*size, *size), sizeof *image);
        if (image) {
            solver_start(solver, settings, &(struct problem){.data = source.sinogram.values});
            solver_cycle(solver);
            solver_export(solver, *size, (float)(1 / run.geometry.grid_pixel), image);
        } else {
            fault_set_memory(fault);
        }
    }
    source_destroy(&source);
    solver_destroy(solver);
    team_destroy(team);
    plan_destroy(run.plan);
    json_decref(run.resolved);
    return image;
}
