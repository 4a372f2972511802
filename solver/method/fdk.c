/* Each ray is weighed by its cosine to the central ray, its view's angular interval and its share
 * of the line that it measures. Each detector row is then filtered, and read at every voxel. */
#include "solver/method/fdk.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/redundancy.h"
#include "solver/method/ramp.h"
#include "solver/operator/sweep.h"
#include "solver/operator/volume.h"

enum { BATCH_ROWS = 64 };

struct fdk {
    struct thread_team *team;
    const struct geometry *geometry;
    struct projector wide; /* its detector covers the whole grid */
    struct sweeper *sweeper;
    struct ramp *ramp;
    float *shares;  /* (views, columns) */
    float *cosines; /* (rows, columns) */
    size_t batch_views;
    float *filtered;

    const float *data;
    struct range batch;
};

/* The columns from the axis to the shadow of the grid's corner; where the source almost touches
 * that, no further than the filtered data are of any use. */
static double shadow_radius(const struct geometry *geometry)
{
    double flat = (M_SQRT1_2 * (double)geometry->grid_size + 1) / geometry_axis_pitch(geometry);
    double sine = flat * geometry_spread(geometry);
    return flat / sqrt(fmax(0.25, 1 - sine * sine)) + 2;
}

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

static bool create_parts(struct fdk *fdk, const struct kernels *kernels, enum window window,
                         struct fault *fault)
{
    const struct geometry *geometry = fdk->geometry;
    struct geometry wide = *geometry;
    double radius = shadow_radius(geometry);
    size_t lead = (size_t)fmax(0, ceil(radius - geometry->center));
    wide.center += (double)lead;
    wide.columns = size_max(lead + geometry->columns, (size_t)ceil(wide.center + radius) + 1);
    wide.model = MODEL_INTERPOLATE;
    if (!projector_init(&fdk->wide, &wide, kernels, fault)) {
        return false;
    }
    fdk->batch_views = (BATCH_ROWS + geometry->rows - 1) / geometry->rows;
    fdk->ramp = ramp_create((struct ramp_shape){geometry->columns, lead, wide.columns}, window,
                            1 / geometry_axis_pitch(geometry), thread_team_size(fdk->team));
    fdk->shares = memory_array(size_product(geometry->views, geometry->columns), sizeof(float));
    fdk->cosines = memory_array(size_product(geometry->rows, geometry->columns), sizeof(float));
    fdk->filtered =
        memory_array(size_product(fdk->batch_views, fdk->wide.view_rays), sizeof(float));
    if (!fdk->ramp || !fdk->shares || !fdk->cosines || !fdk->filtered ||
        !redundancy_weigh(geometry, fdk->shares)) {
        return FAIL_MEMORY(fault);
    }
    measure_cosines(geometry, fdk->cosines);
    fdk->sweeper = sweeper_create(&fdk->wide, fdk->team, fault);
    return fdk->sweeper;
}

struct fdk *fdk_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct fault *fault)
{
    struct fdk *fdk = memory_array(1, sizeof *fdk);
    if (!fdk) {
        fault_set_memory(fault);
        return NULL;
    }
    fdk->team = team;
    fdk->geometry = &projector->geometry;
    if (!create_parts(fdk, projector->kernels, window, fault)) {
        fdk_destroy(fdk);
        return NULL;
    }
    return fdk;
}

void fdk_destroy(struct fdk *fdk)
{
    if (fdk) {
        sweeper_destroy(fdk->sweeper);
        ramp_destroy(fdk->ramp);
        free(fdk->shares);
        free(fdk->cosines);
        free(fdk->filtered);
        free(fdk);
    }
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

/* The detector's edge stands in for what a voxel misses in some views, but not in all. */
static void clear_unseen_slices(const struct fdk *fdk, float *image)
{
    const struct geometry *geometry = fdk->geometry;
    size_t floats = fdk->wide.grid.size * fdk->wide.grid.stride;
    double pitch = geometry_axis_pitch(geometry) * geometry_aspect(geometry),
           slack = fmax(1, 1 / pitch);
    for (size_t slice = 0; geometry->beam == BEAM_CONE && slice < geometry->grid_slices; slice++) {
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
    for (size_t view = 0; view < views && thread_team_proceed(fdk->team); view = fdk->batch.end) {
        fdk->batch = (struct range){view, size_min(view + fdk->batch_views, views)};
        thread_team_run(fdk->team, filter_rows, fdk);
        sweeper_backproject(fdk->sweeper, (struct range){view * rays, fdk->batch.end * rays},
                            ENTRIES_PLAIN, fdk->filtered, NULL, image);
    }
    clear_unseen_slices(fdk, image);
}
