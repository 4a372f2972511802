/* Finding the axis and the misalignment, where the request leaves them to the data. */
#include "server/pipeline/align.h"
#include "server/pipeline/stages.h"
#include "server/request/slab.h"

static bool is_open(const struct reconstruction *job)
{
    const struct stated_geometry *geometry = &job->spec.request.geometry;
    return isnan(geometry->center) || isnan(geometry->direction) ||
           isnan(geometry->detector_roll) || isnan(geometry->center_row) ||
           geometry->shifts.count == SIZE_AUTO || job->spec.shifts_of_stage;
}

/* The spec's arrays follow what an earlier attempt has decided. */
static bool recall(struct reconstruction *job, struct fault *fault)
{
    struct stated_geometry *geometry = &job->spec.request.geometry;
    double presumed = spec_presumed_direction(&job->spec);
    if (job->resumed) { /* slices of a release that did not search are done already */
        geometry->direction = isnan(geometry->direction) ? presumed : geometry->direction;
        geometry->detector_roll = isnan(geometry->detector_roll) ? 0 : geometry->detector_roll;
    }
    bool reversed =
        isnan(job->setup->spec->request.geometry.direction) && geometry->direction == -presumed;
    return !reversed || reconstruction_reverse(job, fault);
}

static bool find_center(struct inspector *inspector, struct center_estimate *found,
                        struct fault *fault)
{
    struct spec *spec = &inspector->job->spec;
    double presumed = spec->presumed.center;
    if (!isnan(spec->request.geometry.center)) {
        return align_direction(inspector, fault);
    }
    if (spec_beam(spec)->posed) {
        spec->request.geometry.center =
            isnan(presumed) ? ((double)spec->shape.columns - 1) / 2 : presumed;
        return align_center_of_path(inspector, fault) && align_direction(inspector, fault);
    }
    bool ok = align_center(inspector, found, fault);
    if (found->doubtful && !isnan(presumed)) {
        double mirrored = (double)spec->shape.columns - 1 - presumed; /* by the other sign */
        presumed = fabs(found->center - mirrored) < fabs(found->center - presumed) / 4 ? mirrored
                                                                                       : presumed;
        *found = (struct center_estimate){
            presumed, true, "it is the file's, which the data neither confirm nor refute"};
    }
    spec->request.geometry.center = found->center;
    return ok;
}

static bool search(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct stated_geometry *geometry = &job->spec.request.geometry;
    bool centering = isnan(geometry->center), moving = geometry->shifts.count == SIZE_AUTO;
    bool rolling = isnan(geometry->detector_roll), confirmed = false;
    struct center_estimate found = {0};
    if (centering || moving) {
        reconstruction_phase(job, "centering");
    }
    thread_lease_step(&inspector->lease, job->costs.align, 0);
    if (!inspector_rank_rows(inspector, fault) || !align_confirm_stage(inspector, fault) ||
        !find_center(inspector, &found, fault) ||
        (moving && !align_find_shifts(inspector, fault)) ||
        !align_lean(inspector, &confirmed, fault) || !align_center_row(inspector, fault) ||
        (moving && rolling && geometry->detector_roll != 0 &&
         !align_find_shifts(inspector, fault))) {
        return false;
    }
    geometry->center = centering ? round(geometry->center * 100) / 100 : geometry->center;
    if (found.doubtful && !confirmed && !moving) {
        reconstruction_warn(
            job,
            "The centre that was found, %.2f, is doubtful: %s. Compare candidates with the "
            "dataset's center.png, and set geometry.center.",
            geometry->center, found.reason);
    }
    return true;
}

/* A volume lies where its rows look, which has waited for center_row. */
static void place_volume(struct reconstruction *job)
{
    struct spec *spec = &job->spec;
    if (isnan(spec->request.geometry.grid_height)) {
        spec->request.geometry.grid_height = slab_looked_at(spec);
    } else if (spec->height_open && slab_follow_detector(spec)) {
        reconstruction_warn(job, SLAB_FOLLOWED, spec->request.geometry.grid_height);
    }
    spec->preview_slice = slab_preview_slice(spec);
}

bool stage_align(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    const struct spec *asked = job->setup->spec;
    if (!spec_beam(asked)->modelled) {
        return true;
    }
    if (!recall(job, fault) || (is_open(job) && !search(inspector, fault))) {
        return false;
    }
    if (isnan(asked->request.geometry.center_row) && !spec_beam(asked)->rows_independent) {
        place_volume(job);
    }
    bool looks = asked->request.prepare.diagnose && !job->resumed && job->setup->part.end == 0;
    return !looks || asked->poses || asked->request.geometry.shifts.count == SIZE_AUTO ||
           align_tell_of_jitter(inspector, fault);
}
