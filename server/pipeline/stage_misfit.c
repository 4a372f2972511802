/* Telling of a result that is far from explaining its data, where nothing else has said why. */
#include "server/pipeline/align.h"
#include "server/pipeline/stages.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/prepare/row.h"
#include "solver/sinogram/statistics.h"

/* A sound scan's residual holds the noise, and what pixels cannot show of sharp edges: about this
 * many columns' worth of the shadow's height. A misfit is several times their sum. */
static const double edge_error = 0.8, least_error = 0.004, sure_misfit = 1.6;
static const double bend_error = 0.35; /* as measured on walls of about a pixel */
enum { BENT_VIEWS = 64 };

/* The residual also shows a weight that is too high, bounds that are too tight, and too few cycles.
 */
static bool was_left_to_the_job(const struct reconstruction *job)
{
    const struct job_request *asked = &job->setup->spec->request;
    const struct settings *solver = &asked->solver;
    return job->tuning && solver->regularizer.strength <= 1 && solver->stop.cycles == SIZE_AUTO &&
           isnan(asked->lower) && isinf(asked->upper) && !job->cut_short &&
           job->outcome.stop_reason != stop_reason_name(STOP_MONITOR);
}

static bool has_known_cause(const struct reconstruction *job)
{
    for (size_t i = 0; i < json_array_size(job->findings); i++) {
        const json_t *finding = json_array_get(job->findings, i);
        const char *kind = json_string_value(json_object_get(finding, "kind"));
        if (strcmp(json_string_value(json_object_get(finding, "action")),
                   finding_action_name(FINDING_WARNED)) == 0 ||
            strcmp(kind, finding_kind_name(FINDING_STARVATION)) == 0 ||
            strcmp(kind, finding_kind_name(FINDING_TRUNCATION)) == 0) {
            return true;
        }
    }
    return false;
}

/* A scintillator's blur hides noise from the survey, which compares columns. From view to view it
 * shows; and in the quieter columns, little else does. */
static bool add_noise_between_views(const struct sinogram *sinogram, double *noise,
                                    struct fault *fault)
{
    struct arena arena = {0};
    struct view_blocks blocks = view_blocks_create(sinogram, &arena);
    bool ok = arena_ready(&arena) || FAIL_MEMORY(fault);
    if (ok) {
        view_blocks_measure(&blocks, sinogram);
        *noise = fmax(*noise, statistics_quantile(blocks.noise, blocks.columns, 0.15));
    }
    arena_release(&arena);
    return ok;
}

/* What pixels cannot show of thin features, from how sharply the views bend beyond their noise. A
 * bend that stays in its column is a stripe, and no excuse. */
static double detail_error(const struct sinogram *sinogram, double noise)
{
    size_t columns = sinogram->columns, views = size_min(sinogram->views, BENT_VIEWS);
    double variance = 0;
    for (size_t column = 1; column + 1 < columns; column++) {
        double sum = 0, squares = 0;
        for (size_t k = 0; k < views; k++) {
            const float *at = sinogram->values + k * sinogram->views / views * columns + column;
            double bend = at[0] - (at[-1] + at[1]) / 2;
            sum += bend / (double)views;
            squares += bend * bend / (double)views;
        }
        variance += (squares - sum * sum) / (double)columns;
    }
    return bend_error * sqrt(fmax(0, variance - 1.5 * noise * noise));
}

bool stage_misfit(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    const struct spec *spec = &job->spec;
    if (!spec->request.prepare.diagnose || spec->views < ROW_LEAST_VIEWS ||
        !was_left_to_the_job(job) || has_known_cause(job)) {
        return true;
    }
    size_t row = (size_t)json_integer_value(json_object_get(job->tuning, "row"));
    row = spec_data_row(spec, row);
    struct survey survey;
    if (!inspector_survey(inspector, row, &survey, fault) ||
        !add_noise_between_views(&inspector->loader.sinogram, &survey.noise, fault)) {
        return false;
    }
    double columns = (double)job->geometry.columns, rays = (double)spec->views * columns;
    double residual = job->outcome.residual_norm;
    if (spec_beam(spec)->rows_independent) {
        residual = job->residuals[row];
    } else {
        rays *= (double)range_length(slab_at(spec, slab_keeping(spec, spec->preview_slice)).rows);
    }
    residual /= sqrt(rays);
    double pixel = fmax(1, 1 / geometry_axis_pitch(&job->geometry));
    double edges = fmax(survey.height * fmax(edge_error * pixel / columns, least_error),
                        pixel * detail_error(&inspector->loader.sinogram, survey.noise));
    double expected = hypot(survey.noise, edges);
    bool misfit = residual > sure_misfit * expected && expected > 0;
    bool searched = spec->poses || job->setup->spec->request.geometry.shifts.count == SIZE_AUTO;
    double motion = 0;
    if (misfit && !searched && !align_measure_motion(inspector, &motion, fault)) {
        return false;
    }
    if (motion > 0) {
        align_warn_of_motion(job, motion);
    } else if (misfit) {
        struct finding finding = finding_make(
            FINDING_MISFIT, FINDING_WARNED, residual / expected,
            "The result misses its data by %.1f times what noise explains, for no known reason, so "
            "it may be blurred or streaked. The sample may have moved (try geometry.shifts: "
            "\"auto\"), or the geometry may be wrong: check geometry.center, the angles, and the "
            "beam's distances.",
            residual / expected);
        reconstruction_find(job, &finding);
    }
    return true;
}
