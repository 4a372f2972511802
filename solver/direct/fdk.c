/* A ray weighs its view's angular interval, times its cosine to the central ray, times its share of
 * the line that it measures. The rows are then filtered, and read at every voxel. */
#include "solver/direct/fdk.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/redundancy.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "solver/operator/tiles.h"
#include "solver/operator/volume.h"

enum { BATCH_ROWS = 64 }; /* of one slice, that are filtered before they are back-projected */

struct fdk {
    const struct geometry *geometry;
    struct thread_team *team;
    struct projector wide; /* its detector covers the whole grid */
    struct applier *applier;
    struct ramp *ramp;
    float *shares, *cosines; /* (views, columns) and (rows, columns) */
    size_t batch_views;
    float *filtered;

    const float *data;
    struct range batch;
};

static void measure_cosines(const struct geometry *geometry, float *cosines)
{
    for (size_t row = 0; row < geometry->rows; row++) {
        double up = volume_row_slope(geometry, row);
        for (size_t column = 0; column < geometry->columns; column++) {
            double aside = ((double)column - geometry->center) * geometry_spread(geometry);
            *cosines++ = (float)(1 / sqrt(1 + aside * aside + up * up));
        }
    }
}

/* It grows without bound as the corner nears the source, so it is cut at twice a parallel beam's.
 */
double fdk_shadow(const struct geometry *geometry)
{
    double flat = (M_SQRT1_2 * (double)geometry->grid_size + 1) / geometry_axis_pitch(geometry);
    double sine = flat * geometry_spread(geometry);
    return flat / sqrt(fmax(0.25, 1 - sine * sine)) + 2;
}

struct ramp_shape fdk_widen(struct geometry *geometry, double radius)
{
    size_t columns = geometry->columns, lead = (size_t)fmax(0, ceil(radius - geometry->center));
    geometry->center += (double)lead;
    geometry->columns = size_max(lead + columns, (size_t)ceil(geometry->center + radius) + 1);
    geometry->model = MODEL_INTERPOLATE;
    return (struct ramp_shape){columns, lead, geometry->columns};
}

struct fdk *fdk_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct arena *arena)
{
    struct fdk *fdk = arena_record(arena, 1, sizeof *fdk);
    if (!fdk) {
        return NULL;
    }
    const struct geometry *geometry = &projector->geometry;
    struct geometry wide = *geometry;
    struct ramp_shape shape = fdk_widen(&wide, fdk_shadow(geometry));
    *fdk = (struct fdk){
        .geometry = geometry,
        .team = team,
        .wide = projector_make(&wide, projector->kernels),
        .ramp = ramp_create(shape, window, 1 / geometry_axis_pitch(geometry),
                            thread_team_size(team), arena),
        .shares = arena_array(arena, size_product(geometry->views, shape.columns), sizeof(float)),
        .cosines = arena_array(arena, projector->view_rays, sizeof(float)),
        .batch_views = BATCH_ROWS,
    };
    if (projector->volume) {
        fdk->batch_views = tiles_batch(&fdk->wide);
    }
    fdk->filtered =
        arena_array(arena, size_product(fdk->batch_views, fdk->wide.view_rays), sizeof(float));
    fdk->applier = applier_create(&fdk->wide, team, arena);
    if (arena_ready(arena)) {
        measure_cosines(geometry, fdk->cosines);
        if (!redundancy_weigh(geometry, fdk->shares)) {
            arena_fail(arena);
        }
    }
    return arena->failed ? NULL : fdk;
}

static void filter_rows(void *context, size_t member)
{
    const struct fdk *fdk = context;
    size_t rows = fdk->geometry->rows, columns = fdk->geometry->columns;
    size_t first = fdk->batch.begin * rows;
    struct range some =
        range_part(fdk->batch.end * rows - first, member, thread_team_size(fdk->team));
    float *input = ramp_input(fdk->ramp, member);
    for (size_t line = some.begin; line < some.end; line++) {
        const float *data = fdk->data + (first + line) * columns;
        const float *shares = fdk->shares + (first + line) / rows * columns;
        const float *cosines = fdk->cosines + line % rows * columns;
        for (size_t i = 0; i < columns; i++) {
            input[i] = data[i] * shares[i] * cosines[i];
        }
        ramp_apply(fdk->ramp, member, fdk->filtered + line * fdk->wide.geometry.columns);
    }
}

/* A voxel whose ray misses the detector reads its edge row. That fills in a few missed views,
 * but would invent the slices that no row sees. */
static void clear_unseen_slices(const struct fdk *fdk, float *image)
{
    const struct geometry *geometry = fdk->geometry;
    size_t floats = fdk->wide.grid.size * fdk->wide.grid.stride;
    double pitch = geometry_axis_pitch(geometry) * geometry_aspect(geometry),
           slack = fmax(1, 1 / pitch);
    for (size_t slice = 0; slice < geometry->grid_slices; slice++) {
        double row =
            geometry->center_row + ((double)slice - geometry_orbit_slice(geometry)) / pitch;
        if (row <= -slack || row >= (double)geometry->rows - 1 + slack) {
            memset(image + slice * floats, 0, floats * sizeof *image);
        }
    }
}

void fdk_run(struct fdk *fdk, const float *data, float *image)
{
    size_t views = fdk->geometry->views, rays = fdk->wide.view_rays;
    memset(image, 0, fdk->wide.grid.floats * sizeof *image);
    fdk->data = data;
    double share = (double)fdk->batch_views / (double)views;
    for (size_t view = 0; view < views && thread_team_advance(fdk->team, share);
         view = fdk->batch.end) {
        fdk->batch = (struct range){view, size_min(view + fdk->batch_views, views)};
        thread_team_run(fdk->team, filter_rows, fdk);
        applier_backproject(fdk->applier, (struct range){view * rays, fdk->batch.end * rays},
                            ENTRIES_PLAIN, fdk->filtered, NULL, image);
    }
    if (!beam_kind(fdk->geometry->beam)->rows_independent) {
        clear_unseen_slices(fdk, image);
    }
}
