/* Where the rays go.
 *
 * x runs right and y up, image row 0 is on top, and the axis is at the grid's middle. In a parallel
 * beam at angle θ, a point falls on column center + (x cos θ + y sin θ) / detector_pixel. A point
 * source is at source_to_axis · (sin θ, −cos θ). Slice 0 lies on the side of detector row 0. */
#ifndef RIPGD_SOLVER_GEOMETRY_GEOMETRY_H
#define RIPGD_SOLVER_GEOMETRY_GEOMETRY_H

#include <stdbool.h>
#include <stddef.h>

#include "solver/geometry/sparse.h"

/* The last two may be in any pose in each view; the others turn on a level circle. */
enum beam { BEAM_PARALLEL, BEAM_FAN, BEAM_CONE, BEAM_MATRIX, BEAM_POSED_PARALLEL, BEAM_POSED_CONE };
enum model {
    MODEL_LINEAR,      /* Joseph's */
    MODEL_LINE,        /* intersection lengths */
    MODEL_INTERPOLATE, /* no system matrix: reads the detector at each pixel, as FBP needs */
};

/* How a path leaves the level circle; pose.h applies it. Only a posed beam's matrix follows it. */
struct path {
    double tilt, roll; /* radians: of the rays towards z, and of the columns towards v */
    double feed, level, level_angle; /* the rise in a turn; and the height at that angle */
    const double *shifts; /* (views, 2): how far each picture has moved along u and v; or NULL */
    /* Or NULL. With these, the numbers above and in the geometry only describe a path nearby. Each
     * has its origin at (center, center_row), and u and v divided by the detector's pixels. */
    const struct pose *poses;
};

/* Lengths share one unit. The arrays are borrowed. */
struct geometry {
    enum beam beam;
    enum model model;
    size_t views, columns;
    size_t rows;          /* detector rows solved together: 1, unless the slices are coupled */
    const double *angles; /* radians, one a view, in any order */
    double center;        /* the column under the axis; pixel centres are whole numbers */
    double center_row;    /* cone beam: the row that the central ray hits */
    double detector_pixel;
    double detector_row_pixel; /* the spacing of rows; 0 where pixels are square */
    double source_to_axis, source_to_detector;
    size_t grid_size;
    size_t grid_slices; /* 1, unless the slices are coupled */
    double grid_pixel;
    double grid_height; /* cone beam: slices from the orbit's plane to the grid's middle */
    const struct sparse_matrix *matrix; /* BEAM_MATRIX only */
    struct path path;
};

bool geometry_diverges(const struct geometry *geometry); /* from a point source */

/* From the axis to the detector; 1 for a parallel beam. */
double geometry_magnification(const struct geometry *geometry);

/* The detector's pixel as seen at the axis: as a length, and in the grid's pixels. */
double geometry_axis_pixel(const struct geometry *geometry);
double geometry_axis_pitch(const struct geometry *geometry);

/* The spacing of the detector's rows over that of its columns. */
double geometry_aspect(const struct geometry *geometry);

/* The tangent of the angle between neighbouring rays in the middle; 0 for a parallel beam. */
double geometry_spread(const struct geometry *geometry);

/* The widest grid that turns clear of the source; infinite for a parallel beam. */
double geometry_largest_grid(const struct geometry *geometry);

/* Cone beam: the slice, as a fraction, that lies in the orbit's plane. */
double geometry_orbit_slice(const struct geometry *geometry);

#endif
