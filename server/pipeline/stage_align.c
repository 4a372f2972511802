/* Finding the axis, where the request leaves that to the data. */
#include "server/pipeline/stages.h"
#include "solver/align/center.h"
#include "solver/base/memory.h"

enum { CENTER_ATTEMPTS = 3 };

bool stage_align(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct stated_geometry *geometry = &job->spec.request.geometry;
    if (!isnan(geometry->center)) {
        return true;
    }
    const struct geometry detector = spec_detector(&job->spec);
    struct center_estimate best = {.doubtful = true}, estimate;
    double spread = geometry_spread(&detector);
    reconstruction_phase(job, "centering");
    thread_lease_step(&inspector->lease, job->costs.align, 0);
    for (size_t k = 0; best.doubtful && k < size_min(inspector->count, CENTER_ATTEMPTS); k++) {
        if (!row_loader_load_raw(&inspector->loader, inspector->rows[k], fault) ||
            !center_find(&inspector->loader.sinogram, spread > 0 ? 1 / spread : 0, &estimate,
                         fault)) {
            return false;
        }
        best = k == 0 || !estimate.doubtful ? estimate : best;
    }
    geometry->center = round(best.center * 100) / 100;
    if (best.doubtful) {
        reconstruction_warn(
            job,
            "The centre that was found, %.2f, is doubtful: %s. Compare candidates with the "
            "dataset's center.png, and set geometry.center.",
            geometry->center, best.reason);
    }
    return true;
}
