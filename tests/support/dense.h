/* The system matrix stated from its geometry alone, in double precision, and small helpers for
 * tests of numerical code. Nothing here shares a formula with solver/. */
#ifndef RIPGD_TESTS_SUPPORT_DENSE_H
#define RIPGD_TESTS_SUPPORT_DENSE_H

#include "solver/base/random.h"
#include "solver/geometry/geometry.h"
#include "solver/geometry/grid.h"

/* Zeroed and aligned memory that lasts until the test ends. */
void *lasting_array(size_t count, size_t item_size);
struct arena *lasting_arena(void);
float *lasting_floats(size_t count);
double *lasting_doubles(size_t count);
float *lasting_uniform(size_t count, double least, double most, uint64_t seed);
double *lasting_widened(const float *values, size_t count);

/* A plain image in the solver's layout, and back. */
float *on_grid(const struct grid *grid, const float *plain);
float *off_grid(const struct grid *grid, const float *image);

/* ‖values − expected‖ / ‖expected‖, and max |values − expected|. NaN if a value is. */
double relative_gap(const float *values, const double *expected, size_t count);
double relative_gap_floats(const float *values, const float *expected, size_t count);
double largest_gap(const float *values, const double *expected, size_t count);

/* Unit pixels, the axis in the middle, and angles 180°·i/views + first. */
struct geometry parallel_geometry(size_t size, size_t columns, size_t views, double first);

/* The weight of the unit square about the origin on the line x·cosine + y·sine = offset. */
double dense_weight(enum model model, double cosine, double sine, double offset);

struct dense {
    size_t rows, pixels, size;
    double *entries; /* row by row; pixels are numbered as (slices, size, size) */
};

/* Rays are numbered as (views, rows, columns). */
struct dense dense_of(const struct geometry *geometry);

/* A matrix beam with these entries, in `views` equal views. */
struct geometry dense_as_geometry(const struct dense *dense, size_t views);

double dense_dot(const struct dense *dense, size_t row, const double *x);

/* Ax, plus Gaussian noise of the given deviation. */
float *dense_data(const struct dense *dense, const float *x, double noise, uint64_t seed);

/* x = G⁻¹x for a positive definite G, which is destroyed. */
void dense_solve(size_t count, double *matrix, double *x);

#endif
