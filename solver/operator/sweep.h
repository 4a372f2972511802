/* The matrix of a view in any pose. Pure functions.
 *
 * The volume is swept plane by plane, along the axis that the rays follow most closely, and a ray
 * takes an interpolated value from each plane (Joseph's method). The interpolation is made of two
 * passes along lines, which vectors do well, and whose adjoints need no scattering:
 *
 *   1. each line b of the plane is read where the rays of detector line c cross it, along a;
 *   2. for each c those values are read where each ray r of that line meets the plane, along b.
 *
 * The detector's lines are its columns or its rows, and are counted so that both maps rise. */
#ifndef RIPGD_SOLVER_OPERATOR_SWEEP_H
#define RIPGD_SOLVER_OPERATOR_SWEEP_H

#include "solver/geometry/vector.h"
#include "solver/operator/projector.h"

enum sweep_axis { SWEEP_COLUMNS, SWEEP_ROWS, SWEEP_SLICES }; /* of the grid */

struct sweep {
    enum sweep_axis axis;
    size_t width, height, planes;          /* the voxels along a, b and the axis */
    size_t lines, length;                  /* the detector's extent in c and r */
    ptrdiff_t first, per_line, per_sample; /* where (c, r) is among the view's rays */
    bool swapped;                          /* whether the lines are the detector's rows */

    /* The voxel (a, b, p) falls on (c, r) = (x, y) / z of by_a·a + by_b·b + by_plane·p + offset.
     * That z is 1 amid the grid, and grows as the distance from a point source does. */
    struct vector by_a, by_b, by_plane, offset;
    double magnification; /* amid the grid */
    double quality;       /* from 0 to 1: how squarely the rays cross planes and lines */
};

struct sweep sweep_of(const struct geometry *geometry, size_t view);

/* Whether the source is clear of the grid, and the rays are not too far apart in direction. */
bool sweep_is_sound(const struct sweep *sweep);

/* The length of ray (c, r) from one plane to the next, in voxels. */
void sweep_lengths(const struct sweep *sweep, size_t line, float *lengths);

/* What some planes and the detector see of each other, with some to spare. Each range begins at a
 * whole vector, and ends at one or at the end. Any of them may be empty. */
struct sweep_overlap {
    struct range b, c, r;
};
struct sweep_overlap sweep_overlap(const struct sweep *sweep, struct range planes, bool inverse);

/* A plane's two passes. Their inverses read the detector at each voxel, as FBP needs. */
struct sweep_passes {
    struct warp along_a, along_b;
};
struct sweep_passes sweep_passes(const struct sweep *sweep, size_t plane,
                                 const struct sweep_overlap *overlap, bool inverse);

/* For the table of beams. */
void sweep_init(struct projector *projector);

#endif
