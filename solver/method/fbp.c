/* Each view is weighed by its angular interval, continued past the detector, filtered, and read at
 * every pixel. The filtered view is kept wide enough for the whole grid, corners included. */
#include "solver/method/fbp.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/method/fdk.h"
#include "solver/method/gridding.h"
#include "solver/method/ramp.h"
#include "solver/operator/sweep.h"

enum { BATCH_VIEWS = 64 };

struct fbp {
    struct fdk *fdk; /* takes over, but for one slice in a parallel beam */
    struct thread_team *team;
    size_t columns; /* of the data */
    struct projector wide;
    struct sweeper *sweeper; /* one of these two back-projects */
    struct gridding *gridding;
    struct ramp *ramp;
    float *column_weights;
    double *intervals;
    float *filtered; /* a batch of views */

    const float *data;
    struct range batch;
};

/* In a half acquisition, rays near the axis are measured twice and the others once. The two shares
 * of a ray add up to 1, and fall smoothly to 0 at the near edge. */
static bool weigh(struct fbp *fbp, const struct geometry *geometry)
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

static bool create_parts(struct fbp *fbp, const struct projector *projector, enum window window,
                         struct fault *fault)
{
    const struct geometry *geometry = &projector->geometry;
    if (geometry_diverges(geometry) || projector->volume) {
        fbp->fdk = fdk_create(projector, window, fbp->team, fault);
        return fbp->fdk;
    }
    double ratio = geometry->grid_pixel / geometry->detector_pixel;
    double radius = ratio * (M_SQRT1_2 * (double)geometry->grid_size + 1) + 2;
    struct geometry wide = *geometry;
    fbp->columns = geometry->columns;
    size_t lead = (size_t)fmax(0, ceil(radius - geometry->center));
    wide.center += (double)lead;
    wide.columns = size_max(lead + geometry->columns, (size_t)ceil(wide.center + radius) + 1);
    wide.model = MODEL_INTERPOLATE;
    if (!projector_init(&fbp->wide, &wide, projector->kernels, fault)) {
        return false;
    }
    fbp->ramp = ramp_create((struct ramp_shape){geometry->columns, lead, wide.columns}, window,
                            ratio, thread_team_size(fbp->team));
    fbp->column_weights = memory_array(geometry->columns, sizeof(float));
    fbp->intervals = memory_array(geometry->views, sizeof(double));
    fbp->filtered = memory_array(size_product(BATCH_VIEWS, wide.columns), sizeof(float));
    if (!fbp->ramp || !fbp->column_weights || !fbp->intervals || !fbp->filtered ||
        !weigh(fbp, geometry)) {
        return FAIL_MEMORY(fault);
    }
    if (gridding_pays(geometry)) {
        fbp->gridding = gridding_create(&fbp->wide, BATCH_VIEWS, fbp->team);
        return fbp->gridding || FAIL_MEMORY(fault);
    }
    fbp->sweeper = sweeper_create(&fbp->wide, fbp->team, fault);
    return fbp->sweeper;
}

struct fbp *fbp_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct fault *fault)
{
    struct fbp *fbp = memory_array(1, sizeof *fbp);
    if (!fbp) {
        fault_set_memory(fault);
        return NULL;
    }
    fbp->team = team;
    if (!create_parts(fbp, projector, window, fault)) {
        fbp_destroy(fbp);
        return NULL;
    }
    return fbp;
}

void fbp_destroy(struct fbp *fbp)
{
    if (!fbp) {
        return;
    }
    fdk_destroy(fbp->fdk);
    ramp_destroy(fbp->ramp);
    sweeper_destroy(fbp->sweeper);
    gridding_destroy(fbp->gridding);
    free(fbp->column_weights);
    free(fbp->intervals);
    free(fbp->filtered);
    free(fbp);
}

static void filter_batch(void *context, size_t member)
{
    const struct fbp *fbp = context;
    float *input = ramp_input(fbp->ramp, member);
    size_t width = fbp->wide.view_rays;
    for (size_t view = fbp->batch.begin + member; view < fbp->batch.end;
         view += thread_team_size(fbp->team)) {
        const float *data = fbp->data + view * fbp->columns;
        for (size_t i = 0; i < fbp->columns; i++) {
            input[i] = data[i] * fbp->column_weights[i] * (float)fbp->intervals[view];
        }
        ramp_apply(fbp->ramp, member, fbp->filtered + (view - fbp->batch.begin) * width);
    }
}

void fbp_run(struct fbp *fbp, const float *data, float *image)
{
    if (fbp->fdk) {
        fdk_run(fbp->fdk, data, image);
        return;
    }
    size_t views = fbp->wide.geometry.views, width = fbp->wide.view_rays;
    memset(image, 0, fbp->wide.grid.floats * sizeof *image);
    if (fbp->gridding) {
        gridding_clear(fbp->gridding);
    }
    fbp->data = data;
    for (size_t view = 0; view < views && thread_team_proceed(fbp->team); view += BATCH_VIEWS) {
        fbp->batch = (struct range){view, size_min(view + BATCH_VIEWS, views)};
        thread_team_run(fbp->team, filter_batch, fbp);
        if (fbp->gridding) {
            gridding_add(fbp->gridding, fbp->batch, fbp->filtered);
        } else {
            sweeper_backproject(fbp->sweeper, (struct range){view * width, fbp->batch.end * width},
                                ENTRIES_PLAIN, fbp->filtered, NULL, image);
        }
    }
    if (fbp->gridding) {
        gridding_finish(fbp->gridding, image);
    }
}

void fbp_rest(struct fbp *fbp)
{
    if (fbp->gridding) {
        gridding_rest(fbp->gridding);
    }
}
