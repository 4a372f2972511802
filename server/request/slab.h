/* The problems that a job falls into. A slab is what one solver holds at a time: a single slice
 * where rows are independent, the whole volume in a cone beam, and some overlapping slices of a
 * stack that TV couples.
 *
 * What is still "auto" in the spec is taken at its default. Rows are counted after selection and
 * binning. */
#ifndef RIPGD_SERVER_REQUEST_SLAB_H
#define RIPGD_SERVER_REQUEST_SLAB_H

#include "server/request/spec.h"
#include "storage/result/result.h"

enum {
    SLAB_OVERLAP = 8, /* slices solved beyond each inner end of what a slab keeps */
    SLAB_LEAST = 3 * SLAB_OVERLAP,
    SLAB_SAMPLE_ROWS = 16, /* of a volume, on which λ is searched for */
};

struct slab {
    struct range rows; /* of the data */
    struct range kept; /* the slices of the result that it gives */
    size_t lead;       /* the solver's slices before those */
};

/* Whether slices are solved together. */
bool slab_coupled(const struct spec *spec);

size_t slab_count(const struct spec *spec);
struct slab slab_at(const struct spec *spec, size_t index);
size_t slab_keeping(const struct spec *spec, size_t slice);

/* The problem of any slab: the chosen views, binned, on the grid and its margins. It borrows the
 * spec's angles, and has no matrix yet. */
struct geometry slab_geometry(const struct spec *spec);

/* The request's settings for such a problem: with the block in rays, and the bounds per pixel. */
struct settings slab_settings(const struct spec *spec, const struct geometry *geometry);

/* The problem of a few rows about `row`, with the slices that their rays meet. */
struct geometry slab_sample(const struct spec *spec, size_t row, struct range *rows);

/* How many of `threads` one slab can keep busy. */
size_t slab_threads(const struct spec *spec, size_t threads);

/* The width of a slice of the result: that of the grid, without its margins. */
size_t slab_result_size(const struct spec *spec);

/* The shape of the result, and where it lies. The grid must have been decided. */
struct result_layout slab_result_layout(const struct spec *spec);

/* Cone beam: the heights at which a row's rays cross the grid's inscribed cylinder, as slices from
 * the grid's middle. With a `radius` of 0, the axis; with 1, the cylinder's wall. */
double slab_row_height(const struct geometry *geometry, double row, double radius);

#endif
