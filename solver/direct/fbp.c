/* Each ray is weighed, each detector row is continued past its ends and filtered, and the result is
 * read at every pixel. The filtered row is kept wide enough for the whole grid, corners included.
 *
 * One slice in a parallel beam weighs a ray by its view's angular interval. All else takes the
 * weights of Feldkamp, Davis and Kress: also the ray's cosine to the central ray, and its share of
 * the line that it measures. */
#include "solver/direct/fbp.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/gridding.h"
#include "solver/direct/redundancy.h"
#include "solver/geometry/angles.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "solver/operator/volume.h"

enum { BATCH_ROWS = 64 }; /* that are filtered before they are back-projected */

struct fbp {
    const struct geometry *geometry;
    struct thread_team *team;
    struct projector wide;   /* its detector covers the whole grid */
    struct applier *applier; /* one of these two back-projects */
    struct gridding *gridding;
    struct ramp *ramp;
    size_t batch_views;
    float *filtered;

    float *column_weights; /* a parallel slice has these two, */
    double *intervals;
    float *shares, *cosines; /* and FDK these: (views, columns) and (rows, columns) */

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

static bool create_weights(struct fbp *fbp, bool fdk, struct arena *arena)
{
    const struct geometry *geometry = fbp->geometry;
    size_t columns = geometry->columns;
    if (!fdk) {
        fbp->column_weights = arena_array(arena, columns, sizeof(float));
        fbp->intervals = arena_array(arena, geometry->views, sizeof(double));
        return !arena_ready(arena) || weigh_parallel(fbp, geometry);
    }
    fbp->shares = arena_array(arena, size_product(geometry->views, columns), sizeof(float));
    fbp->cosines = arena_array(arena, size_product(geometry->rows, columns), sizeof(float));
    if (!arena_ready(arena)) {
        return true;
    }
    measure_cosines(geometry, fbp->cosines);
    return redundancy_weigh(geometry, fbp->shares);
}

/* The columns from the axis to the shadow of the grid's corner. That grows without bound as the
 * corner nears the source, so it is cut at twice a parallel beam's. */
static double shadow_radius(const struct geometry *geometry)
{
    double flat = (M_SQRT1_2 * (double)geometry->grid_size + 1) / geometry_axis_pitch(geometry);
    double sine = flat * geometry_spread(geometry);
    return flat / sqrt(fmax(0.25, 1 - sine * sine)) + 2;
}

struct fbp *fbp_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct arena *arena)
{
    struct fbp *fbp = arena_record(arena, 1, sizeof *fbp);
    if (!fbp) {
        return NULL;
    }
    const struct geometry *geometry = &projector->geometry;
    bool fdk = beam_kind(geometry->beam)->inverse == INVERSE_FDK || projector->volume;
    double ratio =
        fdk ? 1 / geometry_axis_pitch(geometry) : geometry->grid_pixel / geometry->detector_pixel;
    double radius =
        fdk ? shadow_radius(geometry) : ratio * (M_SQRT1_2 * (double)geometry->grid_size + 1) + 2;
    struct geometry wide = *geometry;
    size_t lead = (size_t)fmax(0, ceil(radius - geometry->center));
    wide.center += (double)lead;
    wide.columns = size_max(lead + geometry->columns, (size_t)ceil(wide.center + radius) + 1);
    wide.model = MODEL_INTERPOLATE;
    *fbp = (struct fbp){
        .geometry = geometry,
        .team = team,
        .wide = projector_make(&wide, projector->kernels),
        .ramp = ramp_create((struct ramp_shape){geometry->columns, lead, wide.columns}, window,
                            ratio, thread_team_size(team), arena),
        .batch_views = (BATCH_ROWS + geometry->rows - 1) / geometry->rows,
    };
    fbp->filtered =
        arena_array(arena, size_product(fbp->batch_views, fbp->wide.view_rays), sizeof(float));
    if (!fdk && gridding_pays(geometry)) {
        fbp->gridding = gridding_create(&fbp->wide, fbp->batch_views, team, arena);
    } else {
        fbp->applier = applier_create(&fbp->wide, team, arena);
    }
    if (!create_weights(fbp, fdk, arena)) {
        arena_fail(arena);
    }
    return arena->failed ? NULL : fbp;
}

static void filter_rows(void *context, size_t member)
{
    const struct fbp *fbp = context;
    size_t rows = fbp->geometry->rows, columns = fbp->geometry->columns;
    size_t first = fbp->batch.begin * rows;
    struct range some =
        range_part(fbp->batch.end * rows - first, member, thread_team_size(fbp->team));
    float *input = ramp_input(fbp->ramp, member);
    for (size_t line = some.begin; line < some.end; line++) {
        const float *data = fbp->data + (first + line) * columns;
        size_t view = (first + line) / rows;
        if (fbp->shares) {
            const float *shares = fbp->shares + view * columns;
            const float *cosines = fbp->cosines + line % rows * columns;
            for (size_t i = 0; i < columns; i++) {
                input[i] = data[i] * shares[i] * cosines[i];
            }
        } else {
            for (size_t i = 0; i < columns; i++) {
                input[i] = data[i] * fbp->column_weights[i] * (float)fbp->intervals[view];
            }
        }
        ramp_apply(fbp->ramp, member, fbp->filtered + line * fbp->wide.geometry.columns);
    }
}

/* A voxel whose ray misses the detector reads its edge row. That fills in a few missed views,
 * but would invent the slices that no row sees. */
static void clear_unseen_slices(const struct fbp *fbp, float *image)
{
    const struct geometry *geometry = fbp->geometry;
    size_t floats = fbp->wide.grid.size * fbp->wide.grid.stride;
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

void fbp_run(struct fbp *fbp, const float *data, float *image)
{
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
    if (!beam_kind(fbp->geometry->beam)->rows_independent) {
        clear_unseen_slices(fbp, image);
    }
}

void fbp_free_pages(struct fbp *fbp)
{
    if (fbp->gridding) {
        gridding_free_pages(fbp->gridding);
    }
}
