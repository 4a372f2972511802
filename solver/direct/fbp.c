/* Each ray is weighed, each detector row is continued past its ends and filtered, and the result is
 * read at every pixel. The filtered row is kept wide enough for the whole grid, corners included.
 *
 * One slice in a parallel beam weighs a ray by its view's angular interval. All else is in fdk.c.
 */
#include "solver/direct/fbp.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/fdk.h"
#include "solver/direct/gridding.h"
#include "solver/geometry/angles.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"

enum { BATCH_ROWS = 64 }; /* that are filtered before they are back-projected */

struct fbp {
    struct fdk *fdk; /* if there is one, it does all the work */

    const struct geometry *geometry;
    struct thread_team *team;
    struct projector wide;   /* its detector covers the whole grid */
    struct applier *applier; /* one of these two back-projects */
    struct gridding *gridding;
    struct ramp *ramp;
    size_t batch_views;
    float *filtered;

    float *column_weights;
    double *intervals;

    const float *data;
    struct range batch;
};

/* In a half acquisition, rays near the axis are measured twice and the others once. The two shares
 * of a ray add up to 1, and fall smoothly to 0 at the near edge. */
static bool weigh_parallel(struct fbp *fbp, const struct geometry *geometry)
{
    bool half = angles_half_acquisition(geometry);
    double far_edge = (double)geometry->columns - 1 - geometry->center;
    double overlap = fmax(fmin(geometry->center, far_edge), 0.5);
    double side = far_edge > geometry->center ? 1 : -1;
    for (size_t column = 0; column < geometry->columns; column++) {
        double place = fmin(1, fmax(-1, side * ((double)column - geometry->center) / overlap));
        fbp->column_weights[column] = half ? (float)(1 + sin(M_PI / 2 * place)) / 2 : 1;
    }
    return angles_intervals(geometry->angles, geometry->views, half ? 2 * M_PI : M_PI,
                            fbp->intervals) >= 0;
}

struct fbp *fbp_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct arena *arena)
{
    struct fbp *fbp = arena_record(arena, 1, sizeof *fbp);
    if (!fbp) {
        return NULL;
    }
    const struct geometry *geometry = &projector->geometry;
    if (beam_kind(geometry->beam)->inverse == INVERSE_FDK || projector->volume) {
        fbp->fdk = fdk_create(projector, window, team, arena);
        return fbp->fdk ? fbp : NULL;
    }
    double ratio = geometry->grid_pixel / geometry->detector_pixel;
    double radius = ratio * (M_SQRT1_2 * (double)geometry->grid_size + 1) + 2;
    struct geometry wide = *geometry;
    struct ramp_shape shape = fdk_widen(&wide, radius);
    *fbp = (struct fbp){
        .geometry = geometry,
        .team = team,
        .wide = projector_make(&wide, projector->kernels),
        .ramp = ramp_create(shape, window, ratio, thread_team_size(team), arena),
        .batch_views = BATCH_ROWS,
        .column_weights = arena_array(arena, geometry->columns, sizeof(float)),
        .intervals = arena_array(arena, geometry->views, sizeof(double)),
    };
    fbp->filtered =
        arena_array(arena, size_product(fbp->batch_views, fbp->wide.view_rays), sizeof(float));
    if (gridding_pays(geometry)) {
        fbp->gridding = gridding_create(&fbp->wide, fbp->batch_views, team, arena);
    } else {
        fbp->applier = applier_create(&fbp->wide, team, arena);
    }
    if (arena_ready(arena) && !weigh_parallel(fbp, geometry)) {
        arena_fail(arena);
    }
    return arena->failed ? NULL : fbp;
}

static void filter_rows(void *context, size_t member)
{
    const struct fbp *fbp = context;
    size_t columns = fbp->geometry->columns, first = fbp->batch.begin;
    struct range some = range_part(fbp->batch.end - first, member, thread_team_size(fbp->team));
    float *input = ramp_input(fbp->ramp, member);
    for (size_t line = some.begin; line < some.end; line++) {
        const float *data = fbp->data + (first + line) * columns;
        for (size_t i = 0; i < columns; i++) {
            input[i] = data[i] * fbp->column_weights[i] * (float)fbp->intervals[first + line];
        }
        ramp_apply(fbp->ramp, member, fbp->filtered + line * fbp->wide.geometry.columns);
    }
}

void fbp_run(struct fbp *fbp, const float *data, float *image)
{
    if (fbp->fdk) {
        fdk_run(fbp->fdk, data, image);
        return;
    }
    size_t views = fbp->geometry->views, rays = fbp->wide.view_rays;
    memset(image, 0, fbp->wide.grid.floats * sizeof *image);
    if (fbp->gridding) {
        gridding_clear(fbp->gridding);
    }
    fbp->data = data;
    for (size_t view = 0; view < views && thread_team_proceed(fbp->team); view = fbp->batch.end) {
        fbp->batch = (struct range){view, size_min(view + fbp->batch_views, views)};
        thread_team_run(fbp->team, filter_rows, fbp);
        if (fbp->gridding) {
            gridding_add(fbp->gridding, fbp->batch, fbp->filtered);
        } else {
            applier_backproject(fbp->applier, (struct range){view * rays, fbp->batch.end * rays},
                                ENTRIES_PLAIN, fbp->filtered, NULL, image);
        }
    }
    if (fbp->gridding) {
        gridding_finish(fbp->gridding, image);
    }
}

void fbp_free_pages(struct fbp *fbp)
{
    if (fbp->gridding) {
        gridding_free_pages(fbp->gridding);
    }
}
