/* The grid, and the room around it that all that the rays met needs. */
#include "server/pipeline/decision.h"
#include "server/request/footprint.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"

/* A row shows the object if it reaches this part of the typical row's height, and twice its noise.
 */
static const double faintest_shadow = 0.03;

bool decision_survey(struct decision *decision, size_t row, struct survey *survey,
                     struct fault *fault)
{
    const struct sinogram *sinogram = &decision->source.sinogram;
    return thread_team_check(decision->crew.team, fault) &&
           source_read(&decision->source, row, fault) &&
           survey_take(sinogram->values, sinogram->views, sinogram->columns, survey, fault);
}

/* An object whose shadow ends on the detector is no taller than that row is at the axis. One that
 * goes on past it fills the row's rays up to the far wall. */
static bool margin_at_end(struct decision *decision, const struct survey *typical, bool last,
                          size_t *margin, struct fault *fault)
{
    const struct spec *spec = decision->run->spec;
    struct geometry geometry = slab_geometry(spec, &decision->run->values);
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
        if (!decision_survey(decision, row, &survey, fault)) {
            return false;
        }
        if (survey.height > fmax(faintest_shadow * typical->height, 2 * survey.noise)) {
            *margin = (size_t)fmin(missing, MOST_MARGIN);
            break;
        }
    }
    return true;
}

static bool choose_margins(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct values *values = &run->values;
    struct survey survey;
    if (!decision_survey(decision, decision->candidates[0].row, &survey, fault)) {
        return false;
    }
    if (values->margin == SIZE_AUTO) {
        struct geometry geometry = slab_geometry(run->spec, values);
        double room = (geometry_largest_grid(&geometry) - (double)geometry.grid_size) / 2;
        values->margin = (size_t)fmin((double)survey_margin(&survey, &geometry), fmax(0, room));
    }
    if (values->margin_slices != SIZE_AUTO) {
        return true;
    }
    size_t margin = 0;
    bool ok = margin_at_end(decision, &survey, false, &margin, fault) &&
              margin_at_end(decision, &survey, true, &margin, fault);
    values->margin_slices = margin;
    return ok;
}

static void settle_margins(struct run *run, bool wider, bool taller)
{
    struct values *values = &run->values;
    while (slab_coupled(values) && !footprint_fits(run->spec, values) &&
           ((wider && values->margin > 0) || (taller && values->margin_slices > 0))) {
        values->margin = wider ? values->margin * 7 / 8 : values->margin;
        values->margin_slices = taller ? values->margin_slices * 7 / 8 : values->margin_slices;
        run_warn(run, "The object needs wider margins than there is memory for, so the volume's "
                      "edges may be too bright. Set prepare.bin, or take fewer rows.");
    }
    if (wider && values->margin > 0) {
        run_warn(run,
                 "The object is wider than the slice, or air does not read zero: it was solved "
                 "on a grid %zu pixels wider on each side (solver.margin).",
                 values->margin);
    }
    if (taller && values->margin_slices > 0) {
        run_warn(run,
                 "The object is taller than the volume: it was solved with %zu more slices at "
                 "each end (solver.margin_slices).",
                 values->margin_slices);
    }
}

bool decide_grid(struct decision *decision, struct fault *fault)
{
    struct run *run = decision->run;
    struct values *values = &run->values, bare = *values;
    bare.margin = 0;
    struct geometry geometry = slab_geometry(run->spec, &bare);
    if (values->geometry.grid_size == SIZE_AUTO && geometry.grid_size != geometry.columns) {
        run_warn(run,
                 "The axis is near an edge in a full turn: the grid covers the doubled field.");
    }
    values->geometry.grid_size = geometry.grid_size;
    if (geometry.beam == BEAM_MATRIX) {
        values->margin = 0;
    }
    bool wider = values->margin == SIZE_AUTO, taller = values->margin_slices == SIZE_AUTO;
    if ((wider || taller) && !choose_margins(decision, fault)) {
        return false;
    }
    settle_margins(run, wider, taller);
    run->geometry = slab_geometry(run->spec, values);
    run->geometry.matrix = scan_matrix(run->request->scan);
    return !slab_coupled(values) || footprint_fits(run->spec, values) ||
           footprint_refuse(run->spec, values, fault);
}
