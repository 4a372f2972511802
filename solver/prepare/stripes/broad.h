/* Stripes of any width from a few columns on. In a sinogram they are lost among the object's
 * traces, so they are measured in the slice. */
#ifndef RIPGD_SOLVER_PREPARE_STRIPES_BROAD_H
#define RIPGD_SOLVER_PREPARE_STRIPES_BROAD_H

#include "solver/prepare/stripes/offsets.h"
#include "solver/prepare/stripes/polar.h"

/* Whether the glance shows each side of the detector by itself, and is large enough. */
bool broad_applies(const struct glance *glance);

/* Has a place for each of the glance's pixels along a diameter. */
struct offsets broad_create(const struct glance *glance, struct arena *arena);

/* Takes the evidence from the glance's image. `height` is that of the sinogram. What `found` holds
 * is taken to have been subtracted already, so that a second round refines the first. */
void broad_measure(const struct offsets *offsets, const struct polar *polar,
                   const struct glance *glance, float height);

/* The largest of the offsets in `found` that the evidence leaves no doubt of. */
float broad_largest(const struct offsets *offsets);

/* `found` at a detector column. */
float broad_at(const struct offsets *offsets, const struct glance *glance, size_t column);

#endif
