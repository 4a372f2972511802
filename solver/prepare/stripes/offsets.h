/* Finds an offset for each place on the detector from what they do to something that was measured
 * there. Its arrays are an arena's, and for one thread at a time. */
#ifndef RIPGD_SOLVER_PREPARE_STRIPES_OFFSETS_H
#define RIPGD_SOLVER_PREPARE_STRIPES_OFFSETS_H

#include "solver/base/arena.h"
#include "solver/prox/band.h"

/* evidence[j] = Σ_k taps[j][k] · found[first[j] + k], give or take errors[j] > 0. Whoever measures
 * fills in these four. Places beyond the ends have no offset. */
struct offsets {
    size_t count, width;
    float *evidence, *errors, *taps;
    ptrdiff_t *first;

    float *doubts; /* may be filled in too: a further error at first, which the fit then revises */
    bool *object;  /* where the evidence is of the object itself, and so counts for nothing */
    float *found;

    float *room; /* for two values a place */
    double *solution;
    struct band normal;
};

struct offsets offsets_create(size_t count, size_t width, struct arena *arena);

/* An edge that is nearly concentric with the axis gives much evidence, which scatters. This marks
 * as `object` the places whose errors are far above the usual ones. */
void offsets_doubt_edges(const struct offsets *offsets);

/* Marks as `object` what stands out both at j and within `astray` of mirror − j, and looks alike
 * there, from 0 to 1: a ring around the axis shows on both sides of the detector, and a flaw on
 * one.
 */
void offsets_spare_twins(const struct offsets *offsets, ptrdiff_t mirror, ptrdiff_t astray,
                         float likeness, float least);

/* The deviation of offsets that are spread over the whole detector, beyond so many errors. */
float offsets_everywhere(const struct offsets *offsets, float errors);

/* Fills `found`. Most offsets are taken to be small, and a few about as large as `usual`, in groups
 * that reach so many places to either side. */
void offsets_solve(const struct offsets *offsets, float usual, size_t reach);

/* The median of the root mean squares of `found` within `reach`. */
float offsets_usual(const struct offsets *offsets, size_t reach);

/* The evidence at j that independent offsets of deviation 1 would give. */
float offsets_gain(const struct offsets *offsets, size_t j);

/* What `found` explains of evidence[j]. */
float offsets_explained(const struct offsets *offsets, size_t j);

#endif
