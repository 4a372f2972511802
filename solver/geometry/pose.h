/* Where the source and the detector are in one view, for any modelled beam. Pure functions. */
#ifndef RIPGD_SOLVER_GEOMETRY_POSE_H
#define RIPGD_SOLVER_GEOMETRY_POSE_H

#include "solver/base/arena.h"
#include "solver/geometry/geometry.h"
#include "solver/geometry/vector.h"

/* In the geometry's unit of length. */
struct pose {
    struct vector source; /* or the direction of a parallel beam */
    struct vector origin; /* the centre of one pixel */
    struct vector u, v;   /* the steps to the next column and the next row */
};

/* With the origin at column 0 of row 0. */
struct pose pose_of(const struct geometry *geometry, size_t view);

/* The direction of the ray through a place on the detector, of any length. */
struct vector pose_ray(const struct geometry *geometry, const struct pose *pose, double column,
                       double row);
struct vector pose_pixel(const struct pose *pose, double column, double row);

/* The column (x) and row (y) on which a point falls, and its magnification (z). */
struct vector pose_project(const struct geometry *geometry, const struct pose *pose,
                           struct vector point);

/* The height at which a view's central ray crosses the axis. */
double pose_height(const struct geometry *geometry, size_t view);

/* What the detector sees in all views together, as lengths at the axis: from which z to which.
 * `sideways` if the axis runs along its rows rather than its columns. */
struct reach {
    double low, high, height; /* the last is that of one view */
    bool sideways;
};
struct reach pose_reach(const struct geometry *geometry);

/* The geometry of the views that are not left out. The arena owns its arrays, even if it is
 * counting; if it fails, there are no views. */
struct geometry geometry_without(const struct geometry *geometry, const bool *left_out,
                                 struct arena *arena);

/* Finds the circle or helix that is nearest to some poses, whose origins are amid the detector.
 * The geometry gives its beam, views, columns and rows, and gets its pixels, distances, centres
 * and path; `angles` gets one a view. The poses are changed to the form that the path wants. */
void poses_fit(struct pose *poses, double *angles, struct geometry *geometry);

/* Whether the geometry's poses are far from that path, or not in its order. */
bool poses_stray(const struct geometry *geometry);

#endif
