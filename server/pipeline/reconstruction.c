#include "server/pipeline/reconstruction.h"

#include <stdarg.h>
#include <stdlib.h>

#include "server/request/fields.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"

bool reconstruction_init(struct reconstruction *job, const struct reconstruction_setup *setup,
                         const struct reconstruction_observer *observer, struct fault *fault)
{
    *job = (struct reconstruction){
        .setup = setup,
        .observer = observer,
        .spec = *setup->spec,
        .part = setup->part.end > 0 ? setup->part : (struct range){0, setup->spec->slices},
        .steps = setup->steps ? setup->steps : prepare_steps,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .warnings = json_array(),
        .findings = json_array(),
        .history = json_array(),
        .residuals = memory_array(setup->spec->slices, sizeof(double)),
    };
    for (size_t slice = 0; job->residuals && slice < job->spec.slices; slice++) {
        job->residuals[slice] = NAN;
    }
    pace_start(&job->pace, 0, setup->threads);
    return (job->warnings && job->findings && job->history && job->residuals) || FAIL_MEMORY(fault);
}

void reconstruction_release(struct reconstruction *job)
{
    arena_release(&job->arena);
    result_close(job->result);
    result_close(job->start);
    plan_destroy(job->plan);
    json_decref(job->resolved);
    json_decref(job->tuning);
    json_decref(job->warnings);
    json_decref(job->findings);
    json_decref(job->history);
    free(job->residuals);
    pthread_mutex_destroy(&job->mutex);
}

bool reconstruction_reverse(struct reconstruction *job, struct fault *fault)
{
    double *angles = arena_array(&job->arena, job->spec.views, sizeof *angles);
    if (!angles) {
        return FAIL_MEMORY(fault);
    }
    spec_reverse(&job->spec, angles);
    job->spec.request.geometry.direction = -spec_presumed_direction(&job->spec);
    return true;
}

bool reconstruction_set_shifts(struct reconstruction *job, const double *pixels,
                               struct fault *fault)
{
    struct spec *spec = &job->spec;
    double *all = arena_array(&job->arena, spec->shape.views, 2 * sizeof *all);
    double *chosen = arena_array(&job->arena, spec->views, 2 * sizeof *chosen);
    if (!all || !chosen) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; i < 2 * spec->views; i++) {
        all[2 * spec_file_view(spec, i / 2) + i % 2] = pixels[i];
    }
    SET(&spec->request, geometry.shifts, ((struct reals){all, 2 * spec->shape.views}));
    spec_take_shifts(spec, chosen);
    spec->shifts_of_stage = false;
    return true;
}

void reconstruction_phase(const struct reconstruction *job, const char *name)
{
    if (job->observer->phase) {
        job->observer->phase(job->observer->context, name);
    }
}

enum reconstruction_wish reconstruction_wish(const struct reconstruction *job)
{
    return job->observer->wish ? job->observer->wish(job->observer->context)
                               : RECONSTRUCTION_CONTINUE;
}

void reconstruction_warn(struct reconstruction *job, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *text = json_vsprintf(format, arguments);
    va_end(arguments);
    bool known = !text;
    for (size_t i = 0; i < json_array_size(job->warnings); i++) {
        known = known || json_equal(text, json_array_get(job->warnings, i));
    }
    if (!known && json_array_append(job->warnings, text) == 0 && job->observer->warning) {
        job->observer->warning(job->observer->context, json_string_value(text));
    }
    json_decref(text);
}

void reconstruction_add_finding(struct reconstruction *job, const json_t *finding)
{
    const json_t *kind = json_object_get(finding, "kind"),
                 *action = json_object_get(finding, "action");
    const char *detail = json_string_value(json_object_get(finding, "detail"));
    bool skip = !json_is_string(kind) || !json_is_string(action) || !detail;
    for (size_t i = 0; i < json_array_size(job->findings); i++) {
        const json_t *known = json_array_get(job->findings, i);
        skip = skip || (json_equal(kind, json_object_get(known, "kind")) &&
                        json_equal(action, json_object_get(known, "action")));
    }
    if (skip || json_array_append_new(job->findings, json_deep_copy(finding)) != 0) {
        return;
    }
    reconstruction_warn(job, "%s", detail);
    if (job->observer->finding) {
        job->observer->finding(job->observer->context, finding);
    }
}

void reconstruction_find(struct reconstruction *job, const struct finding *finding)
{
    json_t *json = json_pack("{ss ss ss so*}", "kind", finding_kind_name(finding->kind), "action",
                             finding_action_name(finding->action), "detail", finding->detail,
                             "size", isfinite(finding->size) ? json_real(finding->size) : NULL);
    reconstruction_add_finding(job, json);
    json_decref(json);
}

void reconstruction_expect(struct reconstruction *job, double before, double trials)
{
    const struct spec *spec = &job->spec;
    double unsolved = (double)(range_length(job->part) - job->done) / (double)spec->slices;
    size_t slabs = (size_t)ceil(unsolved * (double)slab_count(spec) - 1e-6);
    bool preview = range_holds(job->part, spec->preview_slice) && !job->outcome.stop_reason;
    job->costs = costs_of(spec);
    job->pace.left =
        before + trials * job->costs.trial + costs_solving(spec, &job->costs, slabs, preview);
}

void reconstruction_progress(struct reconstruction *job, double fraction)
{
    job->progress = fmax(job->progress, fmin(1, fraction));
    if (job->observer->progress) {
        job->observer->progress(job->observer->context, job->progress);
    }
}

bool reconstruction_export(const struct reconstruction *job, const struct solver *solver,
                           size_t slice, float *image, struct fault *fault)
{
    size_t size = job->spec.request.geometry.grid_size;
    const double *middle = job->spec.request.geometry.grid_center.values;
    double pixel = job->geometry.grid_pixel;
    if (slab_region_reach(&job->spec) > 0) {
        struct grid_region region = {middle[0] / pixel, middle[1] / pixel, size,
                                     (float)(1 / pixel)};
        solver_export_region(solver, slice, &region, image);
    } else {
        solver_export_slice(solver, slice, size, (float)(1 / pixel), image);
    }
    return isfinite(floats_dot(image, image, size * size)) ||
           FAIL_MEMBER(fault, geometry.detector_pixel,
                       "A slice has values that are not finite: divided by the pixel, %g, they are "
                       "more than a float holds. Give the lengths in a smaller unit, and check the "
                       "scale of the data and of solver.bounds.",
                       job->geometry.grid_pixel);
}

/* If the preview was stopped by the wish, they go as far as it did. If it had run its course, that
 * would shorten nothing, so they get one. */
size_t reconstruction_finish_limit(struct reconstruction *job)
{
    if (job->outcome.stop_reason == stop_reason_name(STOP_MONITOR)) {
        return job->outcome.cycle;
    }
    job->cut_short = true;
    reconstruction_warn(job,
                        "The job was finished early: the rows that were left got fewer cycles than "
                        "the preview row.");
    return 1;
}

static const char *const stop_reasons[] = {
    [STOP_CYCLES] = "cycles",
    [STOP_SECONDS] = "seconds",
    [STOP_RESIDUAL] = "relative_residual",
    [STOP_CHANGE] = "change",
    [STOP_DISCREPANCY] = "noise_level",
    [STOP_NCP] = "ncp",
    [STOP_MONITOR] = "finish",
};

const char *stop_reason_name(enum stop_reason reason)
{
    return stop_reasons[reason];
}

const char *stop_reason_find(const char *name)
{
    for (size_t i = 0; name && i < COUNT_OF(stop_reasons); i++) {
        if (strcmp(name, stop_reasons[i]) == 0) {
            return stop_reasons[i];
        }
    }
    return NULL;
}
