#include "server/pipeline/inspector.h"

#include <stdlib.h>

#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/tune/tune.h"

struct candidate {
    size_t row;
    double structure;
};

bool inspector_start(struct inspector *inspector, struct reconstruction *job, struct fault *fault)
{
    *inspector = (struct inspector){.job = job};
    return thread_lease_start(&inspector->lease, job, job->setup->threads, fault) &&
           row_loader_create(&inspector->loader, job, inspector->lease.team, fault);
}

void inspector_stop(struct inspector *inspector)
{
    thread_lease_stop(&inspector->lease);
    row_loader_destroy(&inspector->loader);
    *inspector = (struct inspector){0};
}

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

/* Looks at rows spread over the detector, and keeps those with at least half the greatest
 * structure. Where rows are independent, the middle one of those is the most typical. */
bool inspector_rank_rows(struct inspector *inspector, struct fault *fault)
{
    if (inspector->count > 0) {
        return true;
    }
    const struct spec *spec = &inspector->job->spec;
    size_t rows = spec->rows, count = size_min(rows, INSPECTED_ROWS), kept = 1;
    bool cone = !spec_beam(spec)->rows_independent;
    double orbit = fmin(fmax(slab_geometry(spec).center_row, 0), (double)rows - 1);
    struct candidate candidates[INSPECTED_ROWS] = {0};
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    for (size_t k = 0; count > 1 && k < count; k++) {
        struct survey survey;
        bool has_orbit = cone && (size_t)lround(orbit) * count / rows == k;
        candidates[k].row = has_orbit ? (size_t)lround(orbit) : (2 * k + 1) * rows / (2 * count);
        if (!row_loader_load_raw(&inspector->loader, candidates[k].row, fault) ||
            !survey_take(sinogram->values, sinogram->views, sinogram->columns, &survey, fault)) {
            return false;
        }
        candidates[k].structure = survey.structure;
    }
    qsort(candidates, count, sizeof *candidates, by_structure);
    while (kept < count && candidates[kept].structure > candidates[0].structure / 2) {
        kept++;
    }
    if (cone) {
        qsort_r(candidates, kept, sizeof *candidates, by_distance, &orbit);
    }
    size_t first = cone ? 0 : (kept - 1) / 2;
    for (size_t k = 0; k < kept; k++) {
        inspector->rows[k] = candidates[k == 0 ? first : k == first ? 0 : k].row;
    }
    inspector->count = kept;
    return true;
}

bool inspector_choose_rows(struct inspector *inspector, struct fault *fault)
{
    struct spec *spec = &inspector->job->spec;
    struct job_request *request = &spec->request;
    struct geometry geometry = slab_geometry(spec);
    struct settings settings = slab_settings(spec, &geometry);
    struct costs costs = costs_of(spec);
    double plan = slab_cuts_cone(spec) ? 0 : costs.plan;
    reconstruction_expect(inspector->job, costs.inspect + costs.align + plan, COSTS_USUAL_TRIALS);
    thread_lease_step(&inspector->lease, costs.inspect, 0);
    return !(isnan(request->geometry.center) || request->margin == SIZE_AUTO ||
             request->margin_slices == SIZE_AUTO || tune_needed(&settings)) ||
           inspector_rank_rows(inspector, fault);
}

bool inspector_survey(struct inspector *inspector, size_t row, struct survey *survey,
                      struct fault *fault)
{
    const struct sinogram *sinogram = &inspector->loader.sinogram;
    return row_loader_load(&inspector->loader, (struct range){row, row + 1}, fault) &&
           survey_take(sinogram->values, sinogram->views, sinogram->columns, survey, fault);
}
