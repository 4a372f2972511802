/* The system matrix A, in units of the grid's pixel, behind one interface for every beam.
 * A projector owns nothing, is immutable, and may be shared by any number of threads. beams.h makes
 * one, and applier.h applies it. */
#ifndef RIPGD_SOLVER_OPERATOR_PROJECTOR_H
#define RIPGD_SOLVER_OPERATOR_PROJECTOR_H

#include "solver/geometry/geometry.h"
#include "solver/kernels/kernels.h"

/* A row of A: its non-zero entries, with pixels as offsets into an image. */
struct ray {
    size_t count;
    uint32_t *pixels;
    float *weights;
};

struct projector;

/* One view at a time, an image line at a time, which lets an update do all its work on a line while
 * that is in the cache. `scratch` is a thread's own, and starts as zeros; it can hold one
 * back-projection and one projection in progress. `lines` bounds the lines that will follow;
 * a wide line comes in several spans, strip by strip. */
struct line_methods {
    void (*begin_back)(const struct projector *projector, void *scratch, size_t view,
                       struct range lines, const float *values);
    /* out = input + weights · Aᵀ values. `weights` may be NULL. */
    void (*back)(const struct projector *projector, void *scratch, size_t line, struct range span,
                 const float *input, const float *weights, float *out);

    void (*begin_project)(const struct projector *projector, void *scratch, size_t view,
                          struct range lines);
    void (*project)(const struct projector *projector, void *scratch, size_t line,
                    struct range span, const float *pixels);
    void (*end_project)(const struct projector *projector, void *scratch, float *values);
    /* In the place of those three, for a beam that needs many lines at once: values = A of these
     * lines of the image. */
    void (*project_part)(const struct projector *projector, void *scratch, size_t view,
                         struct range lines, const float *image, float *values);

    /* Optional: `back`, the step and any `project` in one loop, with the same result. */
    void (*fused)(const struct projector *projector, void *scratch, size_t line, struct range span,
                  const struct fused_rows *rows);

    /* values[i] = Σ a_i · weights · a_(i+band) over a view. `weights` is an image whose lines are
     * `stride` apart, which may be 0. */
    void (*gram)(const struct projector *projector, void *scratch, size_t view, size_t band,
                 const float *weights, size_t stride, float *values);
};

struct projector {
    struct geometry geometry;
    struct grid grid;
    const struct kernels *kernels;
    size_t view_rays, rays;
    size_t longest_ray; /* room that a struct ray needs */
    size_t bandwidth;   /* rays of a view that are further apart than this share no pixel */
    /* Nor do those whose columns are `column_sets` apart or more, or whose rows `row_sets`. */
    size_t column_sets, row_sets;
    bool signed_entries;
    bool volume; /* a cone or a stack, which has no line methods */

    void (*ray)(const struct projector *projector, size_t index, struct ray *ray);
    const struct line_methods *lines; /* NULL where there are only rays */
    size_t scratch_bytes;
    const struct traversal *traversal;
};

/* Whether its traversal can apply whole views; if not, there are only single rays. */
bool projector_takes_views(const struct projector *projector);

/* The rays of a view fall into column_sets · row_sets sets, within which they share no pixel. One
 * has the rows row + k·row_step and the columns column + k·column_step. */
struct ray_set {
    size_t row, row_step, column, column_step;
};
struct ray_set projector_set(const struct projector *projector, size_t set);

/* The largest distance between two rays that share a pixel and a block of `block` rays. It traces
 * every ray; but if the arena is not ready, it returns the bound block − 1. */
size_t projector_measure_bandwidth(const struct projector *projector, size_t block,
                                   struct arena *arena);

struct ray ray_create(const struct projector *projector, struct arena *arena);

/* a·x */
double ray_dot(const struct ray *ray, const float *image);
/* Σ a² · weights, where `weights` may be NULL */
double ray_norm(const struct ray *ray, const float *weights);

/* The strip of image columns that starts at `begin`: 0, or an earlier strip's end. It is so narrow
 * that the detector table which one line used is still in the first-level cache for the next. */
struct range projector_strip(const struct grid *grid, size_t begin);

#endif
