/* The system matrix A, in units of the grid's pixel, behind one interface for every beam.
 * A projector is immutable, and any number of threads may share it; sweep.h applies it. */
#ifndef RIPGD_SOLVER_OPERATOR_PROJECTOR_H
#define RIPGD_SOLVER_OPERATOR_PROJECTOR_H

#include "solver/base/fault.h"
#include "solver/geometry/geometry.h"
#include "solver/operator/kernels.h"

/* A row of A: its non-zero entries, with pixels as offsets into an image. */
struct ray {
    size_t count;
    uint32_t *pixels;
    float *weights;
};

struct projector;

/* One view at a time, an image line at a time, which lets a sweep do all its work on a line while
 * that is in the cache. `scratch` is a thread's own, and starts as zeros; it can hold one
 * back-projection and one projection in progress. `lines` bounds the lines that will follow;
 * a wide line comes in several spans, strip by strip. */
struct line_methods {
    void (*begin_back)(const struct projector *projector, void *scratch, size_t view,
                       struct range lines, const float *values);
    /* out = source + weights · Aᵀ values. `weights` may be NULL. */
    void (*back)(const struct projector *projector, void *scratch, size_t line, struct range span,
                 const float *source, const float *weights, float *out);

    void (*begin_project)(const struct projector *projector, void *scratch, size_t view,
                          struct range lines);
    void (*project)(const struct projector *projector, void *scratch, size_t line,
                    struct range span, const float *pixels);
    void (*end_project)(const struct projector *projector, void *scratch, float *values);

    /* Optional: `back`, the step and `project` in one loop, with the same result. */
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
    bool volume; /* it is swept plane by plane, and has no line methods */

    void (*ray)(const struct projector *projector, size_t index, struct ray *ray);
    const struct line_methods *lines; /* NULL where there are only rays */
    size_t scratch_bytes;
};

/* The geometry's arrays must outlive the projector, which owns nothing. */
bool projector_init(struct projector *projector, const struct geometry *geometry,
                    const struct kernels *kernels, struct fault *fault);

/* Whether a sweep can back-project and project its views. */
bool projector_sweeps_views(const struct projector *projector);

/* The rays of a view fall into column_sets · row_sets sets, within which they share no pixel. One
 * is every so-manieth row and column, from these on. */
struct ray_set {
    size_t row, row_step, column, column_step;
};
struct ray_set projector_set(const struct projector *projector, size_t set);

/* The largest distance between two rays that share a pixel and a block of `block` rays. */
bool projector_measure_bandwidth(const struct projector *projector, size_t block, size_t *bandwidth,
                                 struct fault *fault);

bool ray_create(struct ray *ray, const struct projector *projector);
void ray_destroy(struct ray *ray);

/* a·x */
double ray_dot(const struct ray *ray, const float *image);
/* Σ a² · weights, where `weights` may be NULL */
double ray_norm(const struct ray *ray, const float *weights);

/* The strip of image columns that starts at `begin`: 0, or an earlier strip's end. It is so narrow
 * that the detector table which one line used is still in the first-level cache for the next. */
struct range projector_strip(const struct grid *grid, size_t begin);

#endif
