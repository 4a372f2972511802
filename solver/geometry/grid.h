/* How an image lies in the solver's memory: slice by slice and row by row, each row padded with
 * zeros to a whole number of vectors. A "line" is a row, counted through all slices. */
#ifndef RIPGD_SOLVER_GEOMETRY_GRID_H
#define RIPGD_SOLVER_GEOMETRY_GRID_H

#include "solver/base/arena.h"
#include "solver/base/range.h"

enum { GRID_ALIGNMENT = 16 }; /* floats in the widest vector */

struct grid {
    size_t size, slices;
    size_t stride; /* floats from one line to the next */
    size_t lines, floats;
    size_t dimensions; /* in which a pixel has neighbours: 2, or 3 where TV couples the slices */
};

struct grid grid_make(size_t size, size_t slices);

/* A zeroed image, with a vector of slack at its end. */
float *grid_image(const struct grid *grid, struct arena *arena);

/* The floats from a line to the one under it, and to the same line of the next slice. Where there
 * is no such neighbour it is 0, which makes the difference zero. */
static inline size_t grid_below(const struct grid *grid, size_t line)
{
    return (line + 1) % grid->size ? grid->stride : 0;
}

static inline size_t grid_deeper(const struct grid *grid, size_t line)
{
    return grid->dimensions == 3 && line + grid->size < grid->lines ? grid->size * grid->stride : 0;
}

/* To and from a plain array (slices, size, size) that is centred on the grid, times `scale`. On
 * import the array may be the smaller or the larger; pixels that it does not cover become zero. */
void grid_import(const struct grid *grid, const float *plain, size_t size, float scale,
                 float *image);
void grid_export(const struct grid *grid, const float *image, size_t size, float scale,
                 float *plain);

/* The same for a square of one slice whose middle is off the grid's, by x and y pixels. Between
 * pixels the values are cubic, but stay within their four nearest: no bound is overshot. */
struct grid_region {
    double x, y;
    size_t size;
    float scale;
};
void grid_export_region(const struct grid *grid, const float *image,
                        const struct grid_region *region, float *plain);

/* Catmull and Rom's interpolation, the part f of the way from b to c. */
static inline float floats_cubic(float a, float b, float c, float d, float f)
{
    return b + 0.5F * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)));
}

/* The columns of a row whose centres lie in the inscribed circle. */
struct range grid_circle(const struct grid *grid, size_t row);

void floats_fill(float *values, size_t count, float value);

/* Σ a·b and Σ (a − b)², summed in double. */
double floats_dot(const float *a, const float *b, size_t count);
double floats_squared_distance(const float *a, const float *b, size_t count);

#endif
