/* What the kernels for one slice in a fan work on.
 *
 * Neither direction scatters. To back-project, the lanes are pixels of a row, and each picks its
 * few columns from a window of the detector. To project, the lanes are rays, and each picks its two
 * pixels from a window of an image line. Both find a weight by the same operations on the same
 * numbers, which makes them adjoint: they can disagree only on whether to take a weight that is
 * itself a rounding error. */
#ifndef RIPGD_SOLVER_KERNELS_FAN_MAP_H
#define RIPGD_SOLVER_KERNELS_FAN_MAP_H

#include "solver/kernels/taps.h"

/* A function of the image's column x and row y, counted from the pixel at the grid's middle. */
struct fan_plane {
    float at_middle, per_x, per_y;
};

/* One view; see fan_view.h. A pixel falls on column origin + lateral/pitch. */
struct fan_map {
    enum model model;
    size_t columns;
    float origin; /* a whole column near the centre, so that offsets from it are exact */
    float middle; /* likewise a whole pixel */
    float axis_pitch;
    struct fan_plane lateral, pitch;
    struct fan_directions directions; /* `central` is the origin's */
};

enum {
    FAN_TILE = 128,                 /* pixels of a row */
    FAN_SLACK = 3 * GRID_ALIGNMENT, /* zeros at both ends of the columns to back-project */
};

/* What holds for every pixel of a tile. */
struct fan_tile {
    size_t taps; /* it meets no more columns */
    float slope; /* its neighbour in the row falls no more columns away */
    /* Whether one component of its rays' directions is always the longer, and positive; and that
     * component, as in fan_directions. */
    bool one_sided;
    float central, turn;
};

enum {
    SLAB_LINES = GRID_ALIGNMENT,
    SLAB_LENGTH = 512,
    /* Zeros at both ends of a line: a ray can be SLAB_LINES outside, and a window starts there. */
    SLAB_MARGIN = 4 * GRID_ALIGNMENT,
    SLAB_STRIDE = SLAB_LENGTH + 2 * SLAB_MARGIN + GRID_ALIGNMENT,
    SLAB_FLOATS = SLAB_LINES * SLAB_STRIDE,
};

/* A rectangle of the image, and rays that move by at most a pixel from one of its lines to the
 * next. Its lines are rows for steep rays, and columns for the others. */
struct fan_slab {
    bool steep;
    struct range lines, along; /* whichever of these are columns start at a whole vector */
    struct range rays;         /* each passes within a pixel of the rectangle */
    const float *image;
    size_t stride;
    bool gram; /* multiplies each weight by that of the ray `band` columns on */
    size_t band;
    float *copy; /* SLAB_FLOATS of work, which start as zeros */
};

#endif
