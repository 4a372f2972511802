/* The inner loops, each over one image row, in a version for each kind of CPU.
 *
 * A vector of pixels along a row falls on the detector at u + slope·lane. Write slope·lane as a
 * whole offset plus a fraction. Offsets and fractions are the same for every vector of a view, so
 * the detector is kept as a skewed table, line k of which holds column k + offset in each lane.
 * Back-projection is then aligned loads of neighbouring lines, and projection adds to them with the
 * same weights: an exact adjoint pair, with no gather, shuffle or transposed image. */
#ifndef RIPGD_SOLVER_KERNELS_KERNELS_H
#define RIPGD_SOLVER_KERNELS_KERNELS_H

#include <stdbool.h>
#include <stdint.h>

#include "solver/kernels/admm_line.h"
#include "solver/kernels/fan_map.h"
#include "solver/kernels/spoke.h"
#include "solver/kernels/taps.h"
#include "solver/kernels/warp.h"
#include "solver/prox/regularizer.h"

/* One parallel view. At distance d from a pixel's centre, in detector pixels, a column weighs
 * clamp(reach − d, 0, top). */
struct footprint {
    _Alignas(64) float fractions[GRID_ALIGNMENT];
    int32_t offsets[GRID_ALIGNMENT]; /* from 0 to `spread` */
    size_t spread;
    int64_t origin, per_row, per_column; /* a pixel's place in the table, times 2³² */
    float reach, top;
    size_t taps; /* table lines that a vector can touch: 2⌈reach⌉ + 1 */
    float *table;
};

/* x⁺ = clamp(ρ z + (1 − ρ) anchor), where z = w − weight · T² ∇ψ(w). */
struct row_step {
    enum regularizer_kind kind;
    enum smoothing_rule rule;
    float weight, smoothing;
    float relaxation, lower, upper;
};

struct step_rows {
    const float *here;  /* w, up to the pixel after the span; there the last column repeats */
    const float *below; /* the next row of w; `here` for the last row */
    float *flux;        /* TV's downward flux: the row above's comes in, this row's goes out */
    float *carry; /* likewise, its rightward flux at the pixel before the span, and at its last */
    const float *weights; /* T², or NULL */
    const float *anchor;
    float *target;
};

/* A row's step, together with the back-projection two rows ahead and the projection one row behind.
 * There are no weights, the anchor is the target, and the step has no regularizer, or TV with the
 * max rule. */
struct fused_rows {
    const struct row_step *step;
    struct step_rows rows;
    const float *input; /* ahead = input + Aᵀ table */
    float *ahead;
    const float *behind;
    const float *upcoming; /* a later row of the input, to prefetch */
};

/* Rows are aligned, and spans are whole multiples of GRID_ALIGNMENT. */
struct kernels {
    const char *name;
    size_t lanes;

    /* Table line k, for k < lines, becomes columns[k + offsets]. Reads a vector past the last. */
    void (*skew)(const struct footprint *view, const float *columns, size_t lines);
    /* The adjoint, times `scale`, for `count` columns from `first`. Reads `spread` lines before
     * those in use and as many after, which must be zero, and a few more. */
    void (*unskew)(const struct footprint *view, size_t first, size_t count, float scale,
                   float *columns);
    /* out = input + weights · Aᵀ table. `weights` may be NULL. */
    void (*back_row)(const struct footprint *view, size_t row, struct range span,
                     const float *input, const float *weights, float *out);
    /* table += A pixels */
    void (*project_row)(const struct footprint *view, size_t row, struct range span,
                        const float *pixels);
    /* table += the diagonal of A diag(weights) Aᵀ that lies `band` above the main one */
    void (*gram_row)(const struct footprint *view, size_t row, struct range span,
                     const float *weights, size_t band);

    void (*step_row)(const struct row_step *step, const struct step_rows *rows, struct range span);
    /* For footprints of three taps. */
    void (*fused_row)(const struct footprint *back, const struct footprint *forward,
                      const struct fused_rows *rows, size_t row, struct range span);
    /* sums += {Σ (now − before)², Σ now²} over a line */
    void (*compare_row)(const float *now, const float *before, size_t stride, double sums[2]);
    /* Σ ‖D_i x‖ over the row's `size` pixels */
    double (*tv_row)(const float *here, const float *below, size_t size);

    /* One slice in a fan; see fan_map.h. Columns have FAN_SLACK zeros at both ends.
     * A leaves out each ray's own factor. */
    /* Multiplies each column by the factor of the ray `shift` columns on. */
    void (*scale_fan)(const struct fan_map *map, size_t shift, float *columns);
    /* out = input + weights · Aᵀ columns. `weights` may be NULL. */
    void (*back_fan)(const struct fan_map *map, const struct fan_tile *tiles, const float *columns,
                     size_t row, struct range span, const float *input, const float *weights,
                     float *out);
    /* Projects nothing. The tiles are those of the row ahead. */
    void (*fused_fan)(const struct fan_map *map, const struct fan_tile *tiles, const float *columns,
                      const struct fused_rows *rows, size_t row, struct range span);
    /* sums += A slab */
    void (*project_slab)(const struct fan_map *map, const struct fan_slab *slab, float *sums);

    /* Volumes; see taps.h. */
    /* Fills the taps' arrays; their count is given. */
    void (*find_taps)(const struct fan_line *line, struct range span, const struct taps *taps);

    /* columns = Aᵀ detector, or += if `add`; and detector += A columns, for a span that may end
     * anywhere; `columns` is that of its first. `work` is a detector's row_stride long. */
    void (*back_columns)(const struct taps *taps, const struct heights *heights, struct range span,
                         const float *detector, float *work, float *columns, bool add,
                         struct upcoming *upcoming);
    void (*project_columns)(const struct taps *taps, const struct heights *heights,
                            struct range span, const float *columns, float *detector,
                            struct upcoming *upcoming);
    /* to[k][j] = from[j][k]. Lines are read, and filled up with zeros, to a whole vector. */
    void (*turn)(const float *from, size_t from_stride, size_t from_lines, float *to,
                 size_t to_stride, size_t to_lines);
    /* out = input + weights · values. `weights` may be NULL. */
    void (*add_line)(const float *input, const float *weights, const float *values, size_t count,
                     float *out);
    void (*step_voxels)(const struct row_step *step, const struct voxel_rows *rows, size_t count);
    /* Σ ‖D_i x‖ over the line's `size` voxels */
    double (*tv_voxels)(const float *here, const float *below, const float *deeper, size_t size);

    /* Any pose; see warp.h. Both write to the end of a vector. */
    /* samples = W cells, or += if `add` */
    void (*warp_pull)(const struct warp *warp, struct range lines, struct warp_lines cells,
                      struct warp_lines samples, bool add);
    /* cells = Wᵀ samples, without clamping or perspective. `work` has two lines like `samples`. */
    void (*warp_push)(const struct warp *warp, struct range lines, struct warp_lines samples,
                      struct warp_lines cells, struct warp_lines work);

    /* The Fourier domain; see spoke.h. The arrays start at the first of the samples. */
    void (*read_spoke)(const struct spoke_cells *cells, struct spoke spoke, struct range samples,
                       float *real, float *imaginary);
    /* The adjoint, which adds to the cells. */
    void (*spread_spoke)(const struct spoke_cells *cells, struct spoke spoke, struct range samples,
                         const float *real, const float *imaginary);

    /* out = factor · (2z − v), a line for each direction */
    void (*admm_reflect)(const struct admm_line *line, float factor, float *out);
    /* v += ρ (Dx − z) and w += ρ (x − y). Reads one value past the end of x. */
    void (*admm_advance)(const struct admm_line *line, const float *x, const float *below,
                         const float *deeper, const float *y);
};

enum kernel_level { KERNELS_GENERIC, KERNELS_AVX2, KERNELS_AVX512, KERNEL_LEVEL_COUNT };

/* NULL if this CPU lacks the level. */
const struct kernels *kernels_at(enum kernel_level level);

/* The best that the CPU has, capped by the environment variable RIPGD_CPU. */
const struct kernels *kernels_best(void);
const char *kernels_level_name(void);

#endif
