/* Each ray is weighed, each detector row is continued past its ends and filtered, and the result is
 * read at every pixel. The filtered row is kept wide enough for the whole grid, corners included.
 *
 * One slice in a parallel beam weighs a ray by its view's angular interval. All else is in fdk.c
 * and posed_fbp.c.
 */
#include "solver/direct/fbp.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/fdk.h"
#include "solver/direct/gridding.h"
#include "solver/direct/posed_fbp.h"
#include "solver/direct/view_spoke.h"
#include "solver/geometry/angles.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"

enum { BATCH_ROWS = 64 }; /* that are filtered before they are back-projected */

struct fbp {
    struct fdk *fdk; /* if there is one of these, it does all the work */
    struct posed_fbp *posed;

    const struct geometry *geometry;
    struct thread_team *team;
    float *column_weights;
    double *intervals;

    struct half_plane *plane; /* a large slice goes through these two, */
    struct gridding *gridding;

    struct projector wide; /* and a small one view by view, on a detector that covers the grid */
    struct applier *applier;
    struct ramp *ramp;
    float *filtered;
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

static void create_view_by_view(struct fbp *fbp, const struct projector *projector,
                                enum window window, struct arena *arena)
{
    struct geometry wide = projector->geometry;
    struct ramp_shape shape = fdk_widen(&wide, view_spoke_shadow(&wide));
    fbp->wide = projector_make(&wide, projector->kernels);
    fbp->applier = applier_create(&fbp->wide, fbp->team, arena);
    fbp->ramp = ramp_create(shape, window, wide.grid_pixel / wide.detector_pixel,
                            thread_team_size(fbp->team), arena);
    fbp->filtered = arena_array(arena, size_product(BATCH_ROWS, wide.columns), sizeof(float));
}

struct fbp *fbp_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct arena *arena)
{
    struct fbp *fbp = arena_record(arena, 1, sizeof *fbp);
    if (!fbp) {
        return NULL;
    }
    const struct geometry *geometry = &projector->geometry;
    if (beam_kind(geometry->beam)->inverse == INVERSE_POSED) {
        fbp->posed = posed_fbp_create(projector, window, team, arena);
        return fbp->posed ? fbp : NULL;
    }
    if (beam_kind(geometry->beam)->inverse == INVERSE_FDK || projector->volume) {
        fbp->fdk = fdk_create(projector, window, team, arena);
        return fbp->fdk ? fbp : NULL;
    }
    *fbp = (struct fbp){
        .geometry = geometry,
        .team = team,
        .column_weights = arena_array(arena, geometry->columns, sizeof(float)),
        .intervals = arena_array(arena, geometry->views, sizeof(double)),
    };
    if (gridding_pays(geometry)) {
        fbp->plane = half_plane_create(&projector->grid, team, arena);
        fbp->gridding =
            fbp->plane ? gridding_create(projector, window, fbp->plane, team, arena) : NULL;
    } else {
        create_view_by_view(fbp, projector, window, arena);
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

static void run_view_by_view(struct fbp *fbp, const float *data, float *image)
{
    size_t views = fbp->geometry->views, rays = fbp->wide.view_rays;
    memset(image, 0, fbp->wide.grid.floats * sizeof *image);
    fbp->data = data;
    for (size_t view = 0;
         view < views && thread_team_advance(fbp->team, BATCH_ROWS / (double)views);
         view = fbp->batch.end) {
        fbp->batch = (struct range){view, size_min(view + BATCH_ROWS, views)};
        thread_team_run(fbp->team, filter_rows, fbp);
        applier_backproject(fbp->applier, (struct range){view * rays, fbp->batch.end * rays},
                            ENTRIES_PLAIN, fbp->filtered, NULL, image);
    }
}

void fbp_run(struct fbp *fbp, const float *data, float *image)
{
    if (fbp->posed) {
        posed_fbp_run(fbp->posed, data, image);
    } else if (fbp->fdk) {
        fdk_run(fbp->fdk, data, image);
    } else if (fbp->gridding) {
        gridding_run(fbp->gridding,
                     (struct weighted_rays){data, fbp->column_weights, fbp->intervals}, image);
    } else {
        run_view_by_view(fbp, data, image);
    }
}

struct half_plane *fbp_half_plane(const struct fbp *fbp)
{
    return fbp->plane;
}

void fbp_free_pages(struct fbp *fbp)
{
    if (fbp->plane) {
        half_plane_free_pages(fbp->plane);
    }
}
