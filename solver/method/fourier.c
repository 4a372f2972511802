#include "solver/method/fourier.h"

#include <math.h>
#include <string.h>

#include "solver/operator/beams.h"

/* Near a cone's ends, a voxel leaves the detector in the views that have it near the source, and
 * FDK leaves it too dark. It takes the value of the nearest voxel along z that every view has seen.
 */
static void continue_ends(const struct solver *solver)
{
    const struct geometry *geometry = &solver->projector->geometry;
    const struct grid *grid = solver->grid;
    double middle = ((double)grid->size - 1) / 2, last = (double)grid->slices - 1;
    double rows[2] = {-geometry->center_row, (double)geometry->rows - 1 - geometry->center_row};
    size_t plane = grid->size * grid->stride;
    for (size_t i = 0; i < grid->size * grid->size; i++) {
        size_t row = i / grid->size, column = i % grid->size;
        double reach =
            geometry_spread(geometry) * hypot((double)row - middle, (double)column - middle);
        double pitches[2] = {geometry_aspect(geometry) * (geometry_axis_pitch(geometry) - reach),
                             geometry_aspect(geometry) * (geometry_axis_pitch(geometry) + reach)};
        double low =
            ceil(geometry_orbit_slice(geometry) + fmax(rows[0] * pitches[0], rows[0] * pitches[1]));
        double high = floor(geometry_orbit_slice(geometry) +
                            fmin(rows[1] * pitches[0], rows[1] * pitches[1]));
        if (fmax(low, 0) > fmin(high, last)) {
            continue;
        }
        float *voxels = solver->x + row * grid->stride + column;
        size_t first = (size_t)fmax(low, 0), end = (size_t)fmin(high, last) + 1;
        for (size_t slice = 0; slice < first; slice++) {
            voxels[slice * plane] = voxels[first * plane];
        }
        for (size_t slice = end; slice < grid->slices; slice++) {
            voxels[slice * plane] = voxels[(end - 1) * plane];
        }
    }
}

void fourier_prepare_start(struct solver *solver, struct arena *arena)
{
    solver->fbp = fbp_create(solver->projector, WINDOW_RAMP, solver->team, arena);
    solver->admm = admm_create(solver->projector, solver->team, arena);
}

void fourier_create(struct solver *solver, struct arena *arena)
{
    fourier_prepare_start(solver, arena);
    if (solver->admm) {
        solver_save(solver, admm_state(solver->admm).data, admm_state(solver->admm).bytes);
    }
    if (solver->admm && solver->settings.regularizer.restore > 0) {
        solver_save(solver, admm_data(solver->admm).data, admm_data(solver->admm).bytes);
    }
}

static double usual_step(const struct solver *solver)
{
    return admm_usual_step(admm_contrast(solver->grid, solver->x),
                           solver->settings.regularizer.weight);
}

void fourier_start(struct solver *solver)
{
    if (solver->back_projection) {
        memcpy(solver->x, solver->back_projection, solver->grid->floats * sizeof(float));
    } else {
        fbp_run(solver->fbp, solver->data, solver->x);
    }
    if (!beam_kind(solver->projector->geometry.beam)->rows_independent) {
        continue_ends(solver);
    }
    admm_start(solver->admm, solver->x);
    if (solver->settings.step_initial == 0) {
        solver->settings.step_initial = usual_step(solver);
    }
}

void fourier_cycle(struct solver *solver)
{
    admm_iterate(solver->admm, &solver->settings, solver->t,
                 solver->progress.cycle == solver->settings.regularizer.restore, solver->x);
}

/* The step and the relaxation in the settings are the method's that follows. */
void fourier_make_start(struct solver *solver)
{
    struct settings settings = solver->settings;
    settings.relaxation = ADMM_USUAL_RELAXATION;
    fourier_start(solver);
    double t = usual_step(solver);
    for (size_t left = ADMM_USUAL_ITERATIONS; left > 0 && thread_team_proceed(solver->team);
         left--) {
        admm_iterate(solver->admm, &settings, t, false, left == 1 ? solver->x : NULL);
    }
}
