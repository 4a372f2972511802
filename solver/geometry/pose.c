#include "solver/geometry/pose.h"

static const struct vector up = {0, 0, 1};
/* Paths that stray less than this from a level circle are one: in radians, and in rows. */
static const double least_tilt = 1e-3, least_travel = 2;
/* And those that stray more than this from any are none: in detector heights, and in radians. */
static const double stray_height = 0.25, stray_tilt = 0.25;

double pose_height(const struct geometry *geometry, size_t view)
{
    const struct path *path = &geometry->path;
    return path->feed * (geometry->angles[view] - path->level_angle) / (2 * M_PI) + path->level;
}

/* As path.poses holds them. */
static struct pose pose_on_path(const struct geometry *geometry, size_t view)
{
    const struct path *path = &geometry->path;
    double c = cos(geometry->angles[view]), s = sin(geometry->angles[view]);
    struct vector level = {-s, c, 0}, u = {c, s, 0}, axis = {0, 0, pose_height(geometry, view)};
    struct vector ray = vector_along(vector_scale(level, cos(path->tilt)), sin(path->tilt), up);
    struct vector v = vector_along(vector_scale(up, cos(path->tilt)), -sin(path->tilt), level);
    bool point = geometry_diverges(geometry);
    double behind = point ? geometry->source_to_detector - geometry->source_to_axis : 0;
    return (struct pose){
        .source = point ? vector_along(axis, -geometry->source_to_axis, ray) : ray,
        .origin = vector_along(axis, behind, ray),
        .u = vector_along(vector_scale(u, cos(path->roll)), sin(path->roll), v),
        .v = vector_along(vector_scale(v, cos(path->roll)), -sin(path->roll), u),
    };
}

struct pose pose_of(const struct geometry *geometry, size_t view)
{
    const struct path *path = &geometry->path;
    struct pose pose = path->poses ? path->poses[view] : pose_on_path(geometry, view);
    if (path->shifts) { /* the picture moves one way when the detector moves the other */
        pose.origin = vector_along(pose.origin, -path->shifts[2 * view], pose.u);
        pose.origin = vector_along(pose.origin, -path->shifts[2 * view + 1], pose.v);
    }
    pose.u = vector_scale(pose.u, geometry->detector_pixel);
    pose.v = vector_scale(pose.v, geometry->detector_pixel * geometry_aspect(geometry));
    pose.origin = pose_pixel(&pose, -geometry->center, -geometry->center_row);
    return pose;
}

struct vector pose_pixel(const struct pose *pose, double column, double row)
{
    return vector_along(vector_along(pose->origin, column, pose->u), row, pose->v);
}

struct vector pose_ray(const struct geometry *geometry, const struct pose *pose, double column,
                       double row)
{
    return geometry_diverges(geometry)
               ? vector_along(pose_pixel(pose, column, row), -1, pose->source)
               : pose->source;
}

struct vector pose_project(const struct geometry *geometry, const struct pose *pose,
                           struct vector point)
{
    bool diverges = geometry_diverges(geometry);
    struct vector ray = diverges ? vector_along(point, -1, pose->source) : pose->source;
    struct vector offset = vector_along(point, -1, pose->origin);
    struct vector normal = vector_cross(pose->u, pose->v);
    double volume = vector_dot(normal, ray); /* Cramer's rule */
    return (struct vector){vector_dot(vector_cross(offset, pose->v), ray) / volume,
                           vector_dot(vector_cross(pose->u, offset), ray) / volume,
                           diverges ? 1 - vector_dot(normal, offset) / volume : 1};
}

struct reach pose_reach(const struct geometry *geometry)
{
    struct reach reach = {INFINITY, -INFINITY, 0, false};
    double pixel = geometry_axis_pixel(geometry), aspect = geometry_aspect(geometry);
    for (size_t view = 0; view < geometry->views; view++) {
        struct pose pose = pose_of(geometry, view);
        double z = pose_height(geometry, view);
        struct vector at = pose_project(geometry, &pose, vector_scale(up, z));
        struct vector step =
            vector_along(pose_project(geometry, &pose, vector_scale(up, z + pixel)), -1, at);
        reach.sideways = fabs(step.x) > fabs(step.y) * aspect;
        double count = (double)(reach.sideways ? geometry->columns : geometry->rows);
        double off =
            reach.sideways ? ((count - 1) / 2 - at.x) / step.x : ((count - 1) / 2 - at.y) / step.y;
        z += isfinite(off) ? off * pixel : 0;
        reach.height = count * pixel * (reach.sideways ? 1 : aspect);
        reach.low = fmin(reach.low, z - reach.height / 2);
        reach.high = fmax(reach.high, z + reach.height / 2);
    }
    return reach;
}

struct geometry geometry_without(const struct geometry *geometry, const bool *left_out,
                                 struct arena *arena)
{
    const struct path *path = &geometry->path;
    size_t views = geometry->views;
    double *angles = arena_record(arena, views, sizeof *angles);
    double *shifts = path->shifts ? arena_record(arena, views, 2 * sizeof *shifts) : NULL;
    struct pose *poses = path->poses ? arena_record(arena, views, sizeof *poses) : NULL;
    struct geometry some = *geometry;
    some.views = 0;
    some.angles = angles;
    some.path.shifts = shifts;
    some.path.poses = poses;
    for (size_t view = 0; angles && !arena->failed && view < views; view++) {
        if (left_out[view]) {
            continue;
        }
        if (shifts) {
            shifts[2 * some.views] = path->shifts[2 * view];
            shifts[2 * some.views + 1] = path->shifts[2 * view + 1];
        }
        if (poses) {
            poses[some.views] = path->poses[view];
        }
        angles[some.views++] = geometry->angles[view];
    }
    return some;
}

/* A cone's central ray is the one square to its detector. Parallel rays are the same in either
 * sense, and get the one in which the columns run as on the circle. */
static struct vector central_ray(const struct geometry *geometry, const struct pose *pose)
{
    bool diverges = geometry_diverges(geometry);
    struct vector ray = vector_unit(diverges ? vector_cross(pose->u, pose->v) : pose->source);
    bool sideways = fabs(vector_unit(pose->u).z) > fabs(vector_unit(pose->v).z);
    struct vector level = sideways ? pose->v : pose->u;
    struct vector forward = diverges ? pose_ray(geometry, pose, 0, 0) : vector_cross(up, level);
    return vector_scale(ray, copysign(1, vector_dot(ray, forward)));
}

/* The point of the axis that is nearest to the central ray. */
static struct vector foot_of(const struct geometry *geometry, const struct pose *pose)
{
    struct vector ray = central_ray(geometry, pose);
    struct vector from = geometry_diverges(geometry) ? pose->source : pose->origin;
    double level = ray.x * ray.x + ray.y * ray.y;
    double t = level > 0.01 ? -(from.x * ray.x + from.y * ray.y) / level : 0;
    return (struct vector){0, 0, level > 0.01 ? from.z + t * ray.z : 0};
}

/* The least-squares line of the heights over the angles. */
static void fit_feed(const struct pose *poses, const double *angles, struct geometry *geometry)
{
    struct path *path = &geometry->path;
    double moment = 0, spread = 0, count = (double)geometry->views;
    for (size_t view = 0; view < geometry->views; view++) {
        path->level_angle += angles[view] / count;
        path->level += foot_of(geometry, &poses[view]).z / count;
    }
    for (size_t view = 0; view < geometry->views; view++) {
        double turned = angles[view] - path->level_angle;
        moment += turned * (foot_of(geometry, &poses[view]).z - path->level);
        spread += turned * turned;
    }
    double travel = spread > 0 ? fabs(moment) / sqrt(spread * count / 12) : 0;
    bool rises =
        travel * geometry_magnification(geometry) > least_travel * geometry->detector_row_pixel;
    path->feed = rises ? 2 * M_PI * moment / spread : 0;
}

bool poses_stray(const struct geometry *geometry)
{
    double height = pose_reach(geometry).height;
    bool stray = false;
    for (size_t view = 0; view < geometry->views; view++) {
        const struct pose *pose = &geometry->path.poses[view];
        stray |=
            fabs(foot_of(geometry, pose).z - pose_height(geometry, view)) > stray_height * height ||
            fabs(central_ray(geometry, pose).z - sin(geometry->path.tilt)) > stray_tilt;
    }
    return stray;
}

void poses_fit(struct pose *poses, double *angles, struct geometry *geometry)
{
    struct geometry *g = geometry;
    *g = (struct geometry){.beam = g->beam,
                           .views = g->views,
                           .columns = g->columns,
                           .rows = g->rows,
                           .angles = angles,
                           .path.poses = poses};
    double share = 1 / (double)g->views, column = 0, row = 0;
    for (size_t view = 0; view < g->views; view++) {
        const struct pose *pose = &poses[view];
        struct vector ray = central_ray(g, pose), foot = foot_of(g, pose);
        double before = view > 0 ? angles[view - 1] : 0;
        angles[view] = before + remainder(atan2(-ray.x, ray.y) - before, 2 * M_PI);
        g->path.tilt += share * asin(fmin(1, fmax(-1, ray.z)));
        g->detector_pixel += share * vector_length(pose->u);
        g->detector_row_pixel += share * vector_length(pose->v);
        if (geometry_diverges(g)) {
            g->source_to_axis += share * vector_dot(ray, vector_along(foot, -1, pose->source));
            g->source_to_detector += share * vector_dot(ray, pose_ray(g, pose, 0, 0));
        }
        struct vector place = pose_project(g, pose, foot);
        column += share * place.x;
        row += share * place.y;
    }
    g->path.tilt = fabs(g->path.tilt) > least_tilt ? g->path.tilt : 0;
    g->center = ((double)g->columns - 1) / 2 + column;
    g->center_row = ((double)g->rows - 1) / 2 + row;
    fit_feed(poses, angles, g);
    for (struct pose *pose = poses; pose < poses + g->views; pose++) {
        pose->origin = pose_pixel(pose, column, row);
        pose->u = vector_scale(pose->u, 1 / g->detector_pixel);
        pose->v = vector_scale(pose->v, 1 / g->detector_row_pixel);
    }
}
