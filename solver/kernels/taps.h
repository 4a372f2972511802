/* What the kernels for volumes work on.
 *
 * Rays that diverge have no common slope, so these kernels first list, for each pixel of an image
 * row, the few neighbouring columns that it meets and their weights: its taps. Both directions then
 * use the same taps, which makes them exact adjoints. In a volume the taps serve every slice, and
 * the lanes run along the axis. */
#ifndef RIPGD_SOLVER_KERNELS_TAPS_H
#define RIPGD_SOLVER_KERNELS_TAPS_H

#include "solver/base/memory.h"
#include "solver/geometry/geometry.h"
#include "solver/geometry/grid.h"

/* Keeps the line model's edges finitely steep: a ray along a pixel edge gets half of each side. */
#define FAN_NARROWEST_SIDE 0x1p-12F

/* A vector picks values from a window of two vectors, unless its lanes are further apart than this;
 * then it gathers them. */
#define WINDOW_SLOPE 1.8F

/* The components of the rays' directions, swapped and signed so that the central ray's are positive
 * and the first is the longer. Often that holds, or nearly, for all rays, which saves work. */
struct fan_directions {
    enum fan_bend {
        FAN_FIRST_LONGER, /* on the whole detector */
        FAN_LONGER_POSITIVE,
        FAN_WIDE,
    } bend;
    float central[2], turn[2]; /* at the centre, and the change per column */
};

/* One image row in one view; see fan_view.h. x counts pixels from the row's middle. */
struct fan_line {
    enum model model;
    float middle;
    float lateral, lateral_step; /* at x = 0, and per pixel */
    float pitch, pitch_step, axis_pitch;
    float center, half_width; /* in columns: a pixel meets no column further away */
    float last_first;         /* the taps of every pixel lie on the detector */
    struct fan_directions directions;
};

/* Pixel i weighs weights[t·stride + i] in column first[i] + t, for t below `count`. */
struct taps {
    size_t count, stride;
    int32_t *first;
    float *weights;
    float *pitches; /* at each pixel */
};

/* How the rows of a detector meet the slices. Row i crosses a pixel's column of voxels at slice
 * origin + (i − center_row)·pitch·aspect; in a stack, at slice i. */
struct heights {
    size_t rows, slices;
    size_t row_stride; /* the detector lies column by column, and a cone's with margins */
    float center_row, origin, aspect;
    bool cone;
    bool interpolate; /* MODEL_INTERPOLATE, which has no projection */
    bool squared;     /* squares the weights */
};

/* Columns of voxels lie one after another, with at least this many zeros before and after each. */
enum { COLUMN_MARGIN = 3 * GRID_ALIGNMENT };

/* A length in an odd number of vectors, so that neighbouring columns do not share cache sets. */
static inline size_t odd_vectors(size_t length)
{
    return ((length + GRID_ALIGNMENT - 1) / GRID_ALIGNMENT | 1) * GRID_ALIGNMENT;
}

static inline size_t column_stride(size_t length)
{
    return odd_vectors(length + COLUMN_MARGIN);
}

/* The memory for some columns, of which the first starts at COLUMN_MARGIN. */
static inline size_t columns_floats(size_t count, size_t length)
{
    return size_sum(COLUMN_MARGIN, size_product(count, column_stride(length)));
}

/* Memory that will be needed soon, and that the processor cannot foresee: lines of `length` floats
 * that start at values[line], `stride` apart and below values[end]. A kernel asks for some cache
 * lines of it with each pixel, so that they arrive while it computes. Zeros stand for none. */
struct upcoming {
    const float *values;
    size_t line, end, stride, length;
    size_t per_pixel, done; /* the last counts the floats of this line */
};

/* step_rows for TV with differences between slices. */
struct voxel_rows {
    const float *here;           /* w, with its last column repeated once */
    const float *below, *deeper; /* the next row and the next slice; `here` where there is none */
    float *down, *deep;          /* TV's flux: the neighbour's comes in, this line's goes out */
    const float *weights;        /* T², or NULL */
    const float *anchor;
    float *target;
};

#endif
