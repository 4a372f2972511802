/* The problems that a job falls into. A slab is what one solver holds at a time: a single slice
 * where rows are independent, some overlapping slices of a stack that TV couples, and in a cone
 * beam the whole volume or, if that is cut, some slices with the band of rows that sees them.
 *
 * What is still "auto" in the spec is taken at its default. Rows are counted after selection and
 * binning. */
#ifndef RIPGD_SERVER_REQUEST_SLAB_H
#define RIPGD_SERVER_REQUEST_SLAB_H

#include "server/request/spec.h"
#include "storage/result/result.h"

enum {
    SLAB_STACK_OVERLAP = 8,
    SLAB_CONE_OVERLAP = 4,
    SLAB_ROWS_AT_ONCE = 8, /* of a cut cone's band, on their way to the disk */
    SLAB_LOADERS = 8,      /* the most threads that share the loading of a volume's rows */
    SLAB_SAMPLE_ROWS = 16, /* of a volume, on which λ is searched for */
};

struct slab {
    struct range rows;   /* of the data */
    struct range kept;   /* the slices of the result that it gives */
    size_t lead;         /* the solver's slices before those */
    struct range solved; /* the solver's slices; a cone's are counted with the margins */
};

/* Whether slices are solved together. */
bool slab_coupled(const struct spec *spec);

/* Whether it is a cone in several slabs. */
bool slab_cuts_cone(const struct spec *spec);

/* The slices that are solved beyond each inner end of what a slab keeps, at most. */
size_t slab_overlap(const struct spec *spec);

size_t slab_count(const struct spec *spec);
struct slab slab_at(const struct spec *spec, size_t index);
size_t slab_keeping(const struct spec *spec, size_t slice);

static inline bool slab_holds_preview(const struct spec *spec, const struct slab *slab)
{
    return range_holds(slab->kept, spec->preview_slice);
}

/* The problem of any slab, or of a cone's whole volume, which band.h cuts: the chosen views,
 * binned, on the grid and its margins. It borrows the spec's angles, and has no matrix yet. */
struct geometry slab_geometry(const struct spec *spec);

/* The request's settings for such a problem: with the block in rays, and the bounds per pixel. */
struct settings slab_settings(const struct spec *spec, const struct geometry *geometry);

/* How the draft of a cut cone is made (server/pipeline/draft.h): in which slabs, and by what. */
struct spec slab_draft_spec(const struct spec *spec);
struct settings slab_draft_settings(const struct settings *settings);
bool slab_starts_from_draft(const struct settings *settings); /* since that is the same */

/* The problem of a few rows about `row`, with the slices that their rays meet. */
struct geometry slab_sample(const struct spec *spec, size_t row, struct range *rows);
bool slab_is_sampled(const struct spec *spec); /* whether that is less than a slab */

/* How many of `threads` one slab can keep busy. */
size_t slab_threads(const struct spec *spec, size_t threads);

/* The width of a slice of the result: that of the grid, without its margins. */
size_t slab_result_size(const struct spec *spec);

/* A region off the axis is cut from a grid about the axis, which is wider by this on each side. */
size_t slab_region_reach(const struct spec *spec);

/* The shape of the result, and where it lies. The grid must have been decided. */
struct result_layout slab_result_layout(const struct spec *spec);

/* Cone beam: the heights at which a row's rays cross the grid's inscribed cylinder, as slices from
 * the grid's middle. With a `radius` of 0, the axis; with 1, the cylinder's wall. */
double slab_row_height(const struct geometry *geometry, double row, double radius);

/* The rest is for a volume, too. */

/* Gives a circular cone the slices that its rays meet. */
void slab_fit_slices(struct geometry *geometry);

/* The z at which the middle of the chosen rows looks; and the slice at which preview_row does. */
double slab_looked_at(const struct spec *spec);
size_t slab_preview_slice(const struct spec *spec);

/* So many slices at an end may go unseen. If more would, the second puts the volume's middle where
 * the rows look, and returns true; the caller then warns. */
double slab_tolerated_unseen(const struct spec *spec);
bool slab_follow_detector(struct spec *spec);
#define SLAB_FOLLOWED                                                                              \
    "The detector is off the orbit's plane, so the volume's middle is put where it looks, at z = " \
    "%.6g (geometry.grid_height)."

#endif
