/* A sparse matrix in compressed rows. It borrows its arrays. */
#ifndef RIPGD_SOLVER_GEOMETRY_SPARSE_H
#define RIPGD_SOLVER_GEOMETRY_SPARSE_H

#include <stddef.h>
#include <stdint.h>

/* Row i is entries starts[i] to starts[i+1] − 1, and may be empty. Within a row the pixels rise
 * strictly and are below `pixels`; every value is finite. */
struct sparse_matrix {
    size_t rows;
    size_t pixels; /* the square of the grid's size; pixels are numbered row by row */
    const uint64_t *starts;
    const uint32_t *indices;
    const float *values;
};

#endif
