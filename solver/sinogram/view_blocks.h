/* A sinogram summed up in one pass, for the steps that look for defects. A flaw of the detector
 * stays in its column from view to view, so it survives a mean over some views; noise and most of
 * the object's detail do not. For one thread at a time. */
#ifndef RIPGD_SOLVER_SINOGRAM_VIEW_BLOCKS_H
#define RIPGD_SOLVER_SINOGRAM_VIEW_BLOCKS_H

#include "solver/base/arena.h"
#include "solver/base/range.h"
#include "solver/sinogram/sinogram.h"

enum { MOST_VIEW_BLOCKS = 24 };

struct view_blocks {
    size_t count, views, columns;
    size_t *order; /* the views by rising angle */
    float *means;  /* (count, columns): each of a run of views, in the order they were taken */
    /* Each column's noise, from how it bends from one angle to the next. A column that the object's
     * edges cross often seems noisier than it is. */
    float *noise;
    float height; /* a large magnitude among the means */
    float *room;  /* for `columns` values, which any step may use */
};

/* For at least 4 views. The arena owns the arrays, and may be counting. */
struct view_blocks view_blocks_create(const struct sinogram *sinogram, struct arena *arena);
void view_blocks_measure(struct view_blocks *blocks, const struct sinogram *sinogram);

static inline struct range view_blocks_views(const struct view_blocks *blocks, size_t block)
{
    return range_part(blocks->views, block, blocks->count);
}

/* The median of `noise` within eight columns of this one. */
float view_blocks_noise_near(const struct view_blocks *blocks, size_t column);

#endif
