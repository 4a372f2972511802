/* One view of a flat fan, in the grid's pixels. A parallel beam is the fan that does not spread.
 *
 * A point is `lateral` to the side of the central ray, at a depth where neighbouring columns are
 * `pitch` apart, so it falls on column center + lateral/pitch. The ray of column j has the
 * direction v = (−sin θ, cos θ) + τ·(cos θ, sin θ), with τ = (j − center)·spread. With M and m the
 * larger and smaller of v's components (m = M in the linear model), a pixel weighs
 *
 *   |v| / (M m) · clamp((M + m)/2 − |lateral − (j − center)·pitch|, 0, m)
 *
 * The kernels find the second factor; the first belongs to the ray alone. */
#ifndef RIPGD_SOLVER_OPERATOR_FAN_VIEW_H
#define RIPGD_SOLVER_OPERATOR_FAN_VIEW_H

#include "solver/operator/projector.h"

struct fan_view {
    const struct projector *projector;
    double cosine, sine;
    double spread, axis_pitch;
    double middle; /* of the grid */
    struct fan_directions directions;
};

struct fan_view fan_view_at(const struct projector *projector, size_t view);

double fan_pitch(const struct fan_view *view, size_t row, size_t column);

/* The first factor is √(square + τ_row²) · inverse, where a cone's row has the slope τ_row. */
struct fan_scale {
    double square, inverse;
};
struct fan_scale fan_scale(const struct fan_view *view, size_t column);

/* A column's ray within one slice, times `scale` rather than the first factor. It needs room for
 * 2·size + 1 entries. */
void fan_trace(const struct fan_view *view, size_t column, double scale, struct ray *ray);

/* The most taps that a pixel has in any view. */
size_t fan_most_taps(const struct projector *projector);

/* The floats that fan_taps needs as `memory`, which must be aligned. */
size_t fan_taps_floats(const struct projector *projector);
struct taps fan_taps(const struct fan_view *view, size_t row, struct range span, float *memory);

/* For the kernels of one slice. */
struct fan_map fan_map_of(const struct fan_view *view);
struct fan_tile fan_tile_of(const struct fan_view *view, const struct fan_map *map,
                            struct range rows, struct range columns);

/* The detector's columns, split where their rays run along the grid's diagonals. A run may be
 * empty. Steep rays cross rows faster than columns. */
enum { FAN_RUNS = 3 };
struct fan_run {
    struct range rays;
    bool steep;
};
void fan_runs(const struct fan_view *view, struct fan_run runs[FAN_RUNS]);

/* Those of the rays that pass within a pixel of a rectangle of the grid. */
struct range fan_shadow(const struct fan_view *view, struct range rows, struct range columns,
                        struct range rays);

#endif
