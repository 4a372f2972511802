/* The rays through a slab of a cone also cross slices outside it. Solving for those too would take
 * several times the slab's work and memory, so a draft of the volume stands in for them: the
 * method's start, or else FDK, which need only a slab's own band of rows. What the draft's other
 * slices add to each ray is taken out of the slab's data. What the draft misses of a ray is
 * shared among the slabs by the ray's length in each: a slab that made up for all of it would
 * overshoot, and show a step at its seams.
 *
 * The draft and its projection lie in nameless files, and are made as far as they are needed. Their
 * values do not depend on the order in which slabs ask. A draft belongs to its solver's thread. */
#ifndef RIPGD_SERVER_PIPELINE_DRAFT_H
#define RIPGD_SERVER_PIPELINE_DRAFT_H

#include "server/pipeline/slab_solver.h"

struct draft;

/* Borrows the solver. */
struct draft *draft_create(struct slab_solver *solver, struct fault *fault);
void draft_destroy(struct draft *draft); /* NULL is allowed */

/* Makes what the next two need for this slab. It uses the solver, and leaves it unloaded. */
bool draft_surround(struct draft *draft, const struct slab *slab, struct fault *fault);

/* A slice of the grid, margins included, in the solver's units. */
bool draft_read(const struct draft *draft, size_t slice, float *image, struct fault *fault);

/* Takes the other slices out of the band of the slab, which the solver has loaded. */
bool draft_isolate(struct draft *draft, const struct slab *slab, struct fault *fault);

#endif
