#include "server/pipeline/preview.h"

#include "solver/base/memory.h"

void preview_begin(struct reconstruction *job, size_t cycles)
{
    pthread_mutex_lock(&job->mutex);
    while (json_array_size(job->history) > cycles) {
        json_array_remove(job->history, json_array_size(job->history) - 1);
    }
    pthread_mutex_unlock(&job->mutex);
}

/* Whether the file's true image is of the result's slices. */
static bool has_truth(const struct reconstruction *job)
{
    const struct spec *spec = &job->spec;
    return scan_truth_size(job->setup->scan) == job->spec.request.geometry.grid_size &&
           slab_region_reach(spec) == 0 &&
           (spec_beam(spec)->rows_independent ||
            (spec->rows == spec->shape.rows && spec->slices == spec->rows &&
             job->geometry.grid_height == 0));
}

/* Over the slices that the slab keeps; NAN where there is nothing to compare with. */
static bool measure_error(const struct reconstruction *job, const struct solver *solver,
                          const struct slab *slab, float *image, double *error, struct fault *fault)
{
    const struct job_request *request = &job->spec.request;
    size_t pixels = request->geometry.grid_size * request->geometry.grid_size;
    float *truth = image + pixels;
    bool ok = true;
    double distance = 0, norm = 0;
    for (size_t slice = slab->kept.begin; ok && slice < slab->kept.end; slice++) {
        ok =
            scan_read_truth(job->setup->scan, spec_file_row(&job->spec, slice), truth, fault) &&
            reconstruction_export(job, solver, slab->lead + slice - slab->kept.begin, image, fault);
        distance += ok ? floats_squared_distance(image, truth, pixels) : 0;
        norm += ok ? floats_dot(truth, truth, pixels) : 0;
    }
    *error = norm > 0 ? sqrt(distance / norm) : NAN;
    return ok;
}

static json_t *describe_cycle(const struct reconstruction *job, const struct measures *measures,
                              double error)
{
    /* After a restart the set-up may have been quicker than the first time. */
    const json_t *last = json_array_get(job->history, json_array_size(job->history) - 1);
    double seconds = fmax(measures->seconds + job->plan_seconds,
                          json_number_value(json_object_get(last, "seconds")));
    return json_pack("{sI sf sf sf sf sf sf so*}", "cycle", (json_int_t)measures->cycle,
                     "residual_norm", measures->residual_norm, "relative_residual",
                     measures->relative_residual, "objective", measures->objective, "change",
                     measures->change, "step", measures->step, "seconds", seconds, "relative_error",
                     isnan(error) ? NULL : json_real(error));
}

bool preview_report(struct reconstruction *job, const struct solver *solver,
                    const struct slab *slab, const struct measures *measures, float *image,
                    struct fault *fault)
{
    double error = NAN;
    size_t slice = slab->lead + job->spec.preview_slice - slab->kept.begin;
    if ((has_truth(job) && !measure_error(job, solver, slab, image, &error, fault)) ||
        !reconstruction_export(job, solver, slice, image, fault)) {
        return false;
    }
    json_t *data = describe_cycle(job, measures, error);
    pthread_mutex_lock(&job->mutex);
    bool ok = json_array_append_new(job->history, data) == 0 || FAIL_MEMORY(fault);
    if (ok && job->observer->cycle) {
        job->observer->cycle(job->observer->context, data, image,
                             job->spec.request.geometry.grid_size);
    }
    pthread_mutex_unlock(&job->mutex);
    return ok;
}
