/* The size of the grid, and its margins: room for the parts of the object that the rays met, but
 * that lie outside the result. */
#include "server/pipeline/stages.h"
#include "server/request/footprint.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/geometry/pose.h"

/* A row shows the object if it reaches this part of the typical row's height, and twice its noise.
 */
static const double faintest_shadow = 0.03;
enum { PATH_ROWS = 9 };

/* An object whose shadow ends on the detector is no taller than that row is at the axis. One that
 * goes on past it fills the row's rays up to the far wall. */
static bool margin_at_end(struct inspector *inspector, const struct survey *typical, bool last,
                          size_t *margin, struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    struct geometry geometry = slab_geometry(spec);
    for (size_t k = 0; k < spec->rows; k++) {
        size_t row = last ? spec->rows - 1 - k : k;
        double sign = last ? 1 : -1, radius = k == 0;
        double reach = fmax(sign * slab_row_height(&geometry, (double)row, radius),
                            sign * slab_row_height(&geometry, (double)row, -radius));
        double missing = ceil(reach - ((double)spec->slices - 1) / 2 - 0.01);
        struct survey survey;
        if (missing <= (double)*margin) {
            break;
        }
        if (!inspector_survey(inspector, row, &survey, fault)) {
            return false;
        }
        if (survey.height > fmax(faintest_shadow * typical->height, 2 * survey.noise)) {
            *margin = (size_t)fmin(missing, MOST_MARGIN);
            break;
        }
    }
    return true;
}

/* The heights, in slices from the grid's middle, between which a row's middle ray is in the grid's
 * inscribed cylinder; returned as the least and the greatest distance. */
static void heights_of(const struct geometry *geometry, size_t view, size_t row, double heights[2])
{
    struct pose pose = pose_of(geometry, view);
    double column = ((double)geometry->columns - 1) / 2;
    struct vector from = pose_pixel(&pose, column, (double)row);
    struct vector ray = pose_ray(geometry, &pose, column, (double)row);
    double level = fmax(hypot(ray.x, ray.y), 0.1 * vector_length(ray));
    double z = from.z - ray.z * (from.x * ray.x + from.y * ray.y) / (level * level);
    double middle = fabs(z / geometry->grid_pixel - geometry->grid_height);
    double half = fabs(ray.z) / level * (double)geometry->grid_size / 2;
    heights[0] = middle - half;
    heights[1] = middle + half;
}

/* On any path, the object is taller than the volume if a ray that passes it by shows something. On
 * a level one, it also is if the outermost rays do. Then all rays that show it need their room. */
static bool margin_of_path(struct inspector *inspector, const struct survey *typical,
                           size_t *margin, struct fault *fault)
{
    const struct spec *spec = &inspector->job->spec;
    struct geometry geometry = slab_geometry(spec);
    double edge = ((double)spec->slices - 1) / 2, outermost = 0, shown = 0, heights[2];
    bool passed_by = false;
    for (size_t k = 0, count = size_min(spec->rows, PATH_ROWS); k < count; k++) {
        size_t row = k * (spec->rows - 1) / size_max(1, count - 1);
        const float *values =
            row_loader_load(&inspector->loader, (struct range){row, row + 1}, fault);
        if (!values) {
            return false;
        }
        for (size_t view = 0; view < spec->views; view++, values += geometry.columns) {
            double mean = 0;
            for (size_t i = 0; i < geometry.columns; i++) {
                mean += values[i] / (double)geometry.columns;
            }
            bool shows = mean > fmax(faintest_shadow * typical->height,
                                     5 * typical->noise / sqrt((double)geometry.columns));
            heights_of(&geometry, view, row, heights);
            outermost = fmax(outermost, heights[1]);
            shown = shows ? fmax(shown, heights[1]) : shown;
            passed_by = passed_by || (shows && heights[0] > edge + 1);
        }
    }
    bool taller = passed_by || (geometry.path.tilt == 0 && shown > outermost - 0.5);
    *margin = taller ? (size_t)fmin(fmax(0, ceil(shown - edge - 0.01)), MOST_MARGIN) : 0;
    return true;
}

static bool choose_margins(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct job_request *request = &job->spec.request;
    struct survey survey;
    if (!inspector_survey(inspector, inspector->rows[0], &survey, fault)) {
        return false;
    }
    if (request->margin == SIZE_AUTO) {
        struct geometry geometry = slab_geometry(&job->spec);
        double room = (geometry_largest_grid(&geometry) - (double)geometry.grid_size) / 2;
        if (slab_region_reach(&job->spec) > 0) { /* the object may be anywhere in the field */
            survey.width = 2 * (double)geometry.columns;
        }
        request->margin = (size_t)fmin((double)survey_margin(&survey, &geometry), fmax(0, room));
    }
    if (request->margin_slices != SIZE_AUTO) {
        return true;
    }
    size_t margin = 0;
    bool ok = spec_beam(&job->spec)->posed
                  ? margin_of_path(inspector, &survey, &margin, fault)
                  : margin_at_end(inspector, &survey, false, &margin, fault) &&
                        margin_at_end(inspector, &survey, true, &margin, fault);
    request->margin_slices = margin;
    return ok;
}

static bool has_room(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    struct fault ignored;
    return footprint_check(spec, &ignored) && beam_unsound_view(&geometry) == geometry.views;
}

static void settle_margins(struct reconstruction *job, bool wider, bool taller)
{
    struct job_request *request = &job->spec.request;
    while (slab_coupled(&job->spec) && !has_room(&job->spec) &&
           ((wider && request->margin > 0) || (taller && request->margin_slices > 0))) {
        request->margin = wider ? request->margin * 7 / 8 : request->margin;
        request->margin_slices = taller ? request->margin_slices * 7 / 8 : request->margin_slices;
        reconstruction_warn(
            job, "The object needs wider margins than there is memory for, so the volume's "
                 "edges may be too bright. Set prepare.bin, or take fewer rows.");
    }
    if (wider && request->margin > 0 && slab_region_reach(&job->spec) == 0) {
        reconstruction_warn(
            job,
            "The object is wider than the slice, or air does not read zero: it was solved "
            "on a grid %zu pixels wider on each side (solver.margin).",
            request->margin);
    }
    if (taller && request->margin_slices > 0) {
        reconstruction_warn(
            job,
            "The object is taller than the volume: it was solved with %zu more slices at "
            "each end (solver.margin_slices).",
            request->margin_slices);
    }
}

/* A slab that is still "auto" has met no limit on memory, unless one is likely. */
static void settle_slab(struct reconstruction *job)
{
    struct spec *spec = &job->spec;
    if (spec->request.slab == SIZE_AUTO && spec_beam(spec)->rows_independent) {
        spec->request.slab = spec->rows;
    } else if (spec->request.slab == SIZE_AUTO && slab_cuts_cone(spec)) {
        spec->request.slab = spec->likely_slab;
    } else if (spec->request.slab == SIZE_AUTO) {
        DROP(&spec->request, slab);
    }
    if (slab_cuts_cone(spec)) {
        reconstruction_warn(job,
                            "The volume is solved in %zu slabs of %zu slices (solver.slab). Cycle "
                            "events describe the slab that holds the preview.%s",
                            slab_count(spec), spec->request.slab,
                            slab_overlap(spec) == 0
                                ? ""
                                : " Far from the orbit's plane, faint steps may show between "
                                  "slabs; thicker ones, with more --memory, lessen them.");
    }
}

bool stage_grid(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    struct job_request *request = &job->spec.request;
    size_t size = slab_result_size(&job->spec);
    if (request->geometry.grid_size == SIZE_AUTO && size != slab_geometry(&job->spec).columns) {
        reconstruction_warn(
            job, "The axis is near an edge in a full turn: the grid covers the doubled field.");
    }
    request->geometry.grid_size = size;
    if (!spec_beam(&job->spec)->modelled) {
        request->margin = 0;
    }
    bool wider = request->margin == SIZE_AUTO, taller = request->margin_slices == SIZE_AUTO;
    if ((wider || taller) && !choose_margins(inspector, fault)) {
        return false;
    }
    if (request->slab == SIZE_AUTO && job->spec.likely_slab > 0) {
        footprint_cut_cone(&job->spec);
    }
    settle_margins(job, wider, taller);
    settle_slab(job);
    job->geometry = slab_geometry(&job->spec);
    job->geometry.matrix = scan_matrix(job->setup->scan);
    return !slab_coupled(&job->spec) || footprint_check(&job->spec, fault);
}
