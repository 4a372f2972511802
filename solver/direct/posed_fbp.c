/* The filter must run square to the axis, so each view is first put on an upright detector in its
 * own plane. A tilt only scales the result, by its cosine. On a helix each slice shares a direction
 * among the turns that saw it, in favour of those in which it was amid the detector. */
#include "solver/direct/posed_fbp.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/direct/fdk.h"
#include "solver/direct/redundancy.h"
#include "solver/geometry/angles.h"
#include "solver/geometry/pose.h"
#include "solver/operator/beams.h"
#include "solver/operator/sheets.h"
#include "solver/operator/sweep.h"

/* A slice that is in view for this many turns can weigh whole turns alike, which is exact in a fan.
 * With fewer it pairs opposite views, whose rays are not quite the same lines. */
static const double least_turns = 1.1;
static const double taper_share = 0.5; /* of the detector's half height */

struct posed_fbp {
    const struct geometry *geometry;
    struct thread_team *team;
    struct geometry upright; /* with the data's pixels, and room for all of them */
    struct projector wide;   /* that, widened to cover the grid */
    struct pose *poses;      /* of both */
    struct sheets *sheets;
    struct ramp *ramp;
    float *shares; /* (views, the upright columns) */
    float *filtered, *gains;
    double first_angle, last_angle, period; /* a helix's, half a step past its views; else 0 */

    const float *frame;
    size_t view;
};

/* A view's own u and v, turned in their plane until u is level and runs as on the circle. */
static struct pose turn_upright(const struct geometry *geometry, size_t view)
{
    struct pose pose = pose_of(geometry, view);
    struct vector normal = vector_unit(vector_cross(pose.u, pose.v));
    struct vector u = {cos(geometry->angles[view]), sin(geometry->angles[view]), 0};
    u = vector_unit(vector_along(u, -vector_dot(u, normal), normal));
    struct vector middle =
        pose_pixel(&pose, ((double)geometry->columns - 1) / 2, ((double)geometry->rows - 1) / 2);
    return (struct pose){pose.source, middle, u, vector_cross(normal, u)};
}

/* It grows by whole pairs of pixels, so that a detector that is upright keeps its pixels. */
static size_t grown(size_t count, double half)
{
    double more = fmin(half - ((double)count - 1) / 2, 4 * (double)count + 1024);
    return (size_t)fmax(2 - (double)(count % 2), (double)count + 2 * ceil(more - 0.01));
}

static void lay_upright(struct posed_fbp *fbp)
{
    const struct geometry *geometry = fbp->geometry;
    double width = 0, height = 0, center = 0, pixel = geometry->detector_pixel;
    for (size_t view = 0; view < geometry->views; view++) {
        struct pose own = pose_of(geometry, view), *pose = &fbp->poses[view];
        *pose = turn_upright(geometry, view);
        struct vector across = vector_scale(own.u, ((double)geometry->columns - 1) / 2);
        struct vector down = vector_scale(own.v, ((double)geometry->rows - 1) / 2);
        width = fmax(width, fabs(vector_dot(across, pose->u)) + fabs(vector_dot(down, pose->u)));
        height = fmax(height, fabs(vector_dot(across, pose->v)) + fabs(vector_dot(down, pose->v)));
        struct vector foot = {0, 0, pose_height(geometry, view)};
        center += pose_project(geometry, pose, foot).x / pixel / (double)geometry->views;
    }
    struct geometry *upright = &fbp->upright;
    *upright = *geometry;
    upright->columns = grown(geometry->columns, width / pixel);
    upright->rows = grown(geometry->rows, height / pixel / geometry_aspect(geometry));
    center = fmin(fmax(center, -(double)upright->columns), (double)upright->columns);
    upright->center = ((double)upright->columns - 1) / 2 + center;
    upright->center_row = ((double)upright->rows - 1) / 2;
    upright->path.poses = fbp->poses;
    upright->path.shifts = NULL;
    for (struct pose *pose = fbp->poses; pose < fbp->poses + geometry->views; pose++) {
        pose->origin = pose_pixel(pose, center * pixel, 0);
    }
}

/* The length of the axis that the detector sees. */
static double seen_height(const struct geometry *geometry)
{
    return (double)geometry->rows * geometry_aspect(geometry) * geometry_axis_pixel(geometry);
}

/* Returns false if memory runs out. */
static bool weigh_rays(struct posed_fbp *fbp, double *intervals)
{
    const struct geometry *geometry = &fbp->upright;
    if (geometry->path.feed == 0 || geometry->views < 2) {
        return redundancy_weigh(geometry, fbp->shares);
    }
    double first = INFINITY, last = -INFINITY;
    for (size_t view = 0; view < geometry->views; view++) {
        first = fmin(first, geometry->angles[view]);
        last = fmax(last, geometry->angles[view]);
    }
    double step = (last - first) / ((double)geometry->views - 1),
           turns = (last - first) / (2 * M_PI);
    fbp->first_angle = first - step / 2;
    fbp->last_angle = last + step / 2;
    bool whole = seen_height(geometry) >= least_turns * fabs(geometry->path.feed) && turns > 0.95;
    fbp->period = whole ? 2 * M_PI : M_PI;
    bool ok =
        angles_intervals(geometry->angles, geometry->views, last - first + step, intervals) >= 0;
    for (size_t view = 0; ok && view < geometry->views; view++) {
        floats_fill(fbp->shares + view * geometry->columns, geometry->columns,
                    (float)(intervals[view] * M_PI / fbp->period));
    }
    return ok;
}

struct posed_fbp *posed_fbp_create(const struct projector *projector, enum window window,
                                   struct thread_team *team, struct arena *arena)
{
    const struct geometry *geometry = &projector->geometry;
    struct posed_fbp *fbp = arena_record(arena, 1, sizeof *fbp);
    struct pose *poses = arena_record(arena, geometry->views, sizeof *poses);
    if (!fbp || !poses) {
        return NULL;
    }
    *fbp = (struct posed_fbp){.geometry = geometry, .team = team, .poses = poses};
    lay_upright(fbp);
    struct geometry wide = fbp->upright;
    struct ramp_shape shape = fdk_widen(&wide, fdk_shadow(&wide));
    bool sound = true;
    for (size_t view = 0; sound && view < wide.views; view++) {
        struct sweep sweep = sweep_of(&wide, view);
        sound = sweep_is_sound(&sweep);
    }
    if (!sound) { /* a fan so wide has no room for the grid's corners */
        wide = fbp->upright;
        shape = fdk_widen(&wide, 0);
    }
    fbp->wide = projector_make(&wide, projector->kernels);
    fbp->sheets = sheets_create(&fbp->wide, team, arena);
    fbp->ramp = ramp_create(shape, window, geometry->grid_pixel / geometry->detector_pixel,
                            thread_team_size(team), arena);
    fbp->shares = arena_array(arena, size_product(wide.views, shape.columns), sizeof(float));
    fbp->filtered = arena_array(arena, fbp->wide.view_rays, sizeof(float));
    fbp->gains = arena_array(arena, geometry->grid_slices, sizeof(float));
    double *intervals = arena_array(arena, geometry->views, sizeof *intervals);
    if (arena_ready(arena) && !weigh_rays(fbp, intervals)) {
        arena_fail(arena);
    }
    return arena->failed ? NULL : fbp;
}

/* Beyond its edges, the frame repeats them. */
static float read_frame(const struct posed_fbp *fbp, double column, double row)
{
    size_t columns = fbp->geometry->columns, rows = fbp->geometry->rows;
    column = column > 0 ? fmin(column, (double)columns - 1) : 0;
    row = row > 0 ? fmin(row, (double)rows - 1) : 0;
    size_t left = (size_t)column, top = (size_t)row;
    const float *at = fbp->frame + top * columns + left;
    const float *below = top + 1 < rows ? at + columns : at;
    float across = (float)(column - (double)left);
    float upper = at[0] + across * (at[left + 1 < columns] - at[0]);
    float lower = below[0] + across * (below[left + 1 < columns] - below[0]);
    return upper + (float)(row - (double)top) * (lower - upper);
}

static void filter_rows(void *context, size_t member)
{
    const struct posed_fbp *fbp = context;
    const struct geometry *upright = &fbp->upright;
    struct pose own = pose_of(fbp->geometry, fbp->view), pose = pose_of(upright, fbp->view);
    struct vector normal = vector_unit(vector_cross(pose.u, pose.v));
    const float *shares = fbp->shares + fbp->view * upright->columns;
    float *input = ramp_input(fbp->ramp, member);
    struct range rows = range_part(upright->rows, member, thread_team_size(fbp->team));
    for (size_t row = rows.begin; row < rows.end; row++) {
        struct vector place = pose_project(upright, &own, pose_pixel(&pose, 0, (double)row));
        struct vector next = pose_project(upright, &own, pose_pixel(&pose, 1, (double)row));
        struct vector first = pose_ray(upright, &pose, 0, (double)row);
        struct vector step = vector_scale(pose.u, geometry_diverges(upright));
        double depth = fabs(vector_dot(first, normal));
        for (size_t i = 0; i < upright->columns; i++) {
            double cosine = depth / vector_length(vector_along(first, (double)i, step));
            input[i] = shares[i] * (float)cosine *
                       read_frame(fbp, place.x + (double)i * (next.x - place.x),
                                  place.y + (double)i * (next.y - place.y));
        }
        ramp_apply(fbp->ramp, member, fbp->filtered + row * fbp->wide.geometry.columns);
    }
}

static double taper(double share)
{
    return pow(sin(M_PI / 2 * fmin(1, fmax(0, share))), 2);
}

/* How well a helix sees a height from an angle. `middle` is where it looks from the level angle. */
static double trust(const struct posed_fbp *fbp, double middle, double angle, double z)
{
    const struct path *path = &fbp->geometry->path;
    double looks_at = middle + path->feed * (angle - path->level_angle) / (2 * M_PI);
    double off_middle = fabs(z - looks_at) / (seen_height(&fbp->upright) / 2);
    return taper((1 - off_middle) / taper_share) *
           taper(fmin(angle - fbp->first_angle, fbp->last_angle - angle) / (M_PI / 6));
}

static double share_of_turn(const struct posed_fbp *fbp, double middle, double z)
{
    double angle = fbp->geometry->angles[fbp->view], own = trust(fbp, middle, angle, z), all = 0;
    double in_view = 2 * M_PI * seen_height(&fbp->upright) / fabs(fbp->geometry->path.feed);
    double turns = fmin(in_view, fbp->last_angle - fbp->first_angle) / fbp->period;
    long reach = (long)fmin(ceil(turns), (double)fbp->geometry->views);
    for (long k = -reach; own > 0 && k <= reach; k++) {
        all += trust(fbp, middle, angle + (double)k * fbp->period, z);
    }
    return own > 0 ? own / all : 0;
}

/* A voxel whose ray misses the detector reads its edge row, so a level path leaves out the slices
 * that it does not see. */
static void weigh_slices(const struct posed_fbp *fbp)
{
    const struct geometry *geometry = &fbp->upright;
    struct pose pose = pose_of(geometry, fbp->view);
    struct vector foot = {0, 0, pose_height(geometry, fbp->view)};
    struct vector at = pose_project(geometry, &pose, foot);
    double rise = geometry->grid_pixel;
    double rows =
        pose_project(geometry, &pose, vector_along(foot, rise, (struct vector){.z = 1})).y - at.y;
    double middle = geometry->path.level + rise * (geometry->center_row - at.y) / rows;
    double scale = pow(sweep_of(&fbp->wide.geometry, fbp->view).magnification, 2) / at.z *
                   cos(geometry->path.tilt);
    for (size_t slice = 0; slice < geometry->grid_slices; slice++) {
        double z = ((double)slice - geometry_orbit_slice(geometry)) * geometry->grid_pixel;
        double share = fbp->period > 0 ? share_of_turn(fbp, middle, z)
                                       : geometry->path.tilt != 0 ||
                                             fabs(z - middle) < seen_height(geometry) / 2 + rise;
        fbp->gains[slice] = (float)(scale * share);
    }
}

void posed_fbp_run(struct posed_fbp *fbp, const float *data, float *image)
{
    const struct geometry *geometry = fbp->geometry;
    memset(image, 0, fbp->wide.grid.floats * sizeof *image);
    for (fbp->view = 0;
         fbp->view < geometry->views && thread_team_advance(fbp->team, 1 / (double)geometry->views);
         fbp->view++) {
        fbp->frame = data + fbp->view * geometry->rows * geometry->columns;
        thread_team_run(fbp->team, filter_rows, fbp);
        weigh_slices(fbp);
        sheets_backproject(fbp->sheets, &(struct sheets_back){.view = fbp->view,
                                                              .values = fbp->filtered,
                                                              .input = image,
                                                              .gains = fbp->gains,
                                                              .out = image});
    }
}
