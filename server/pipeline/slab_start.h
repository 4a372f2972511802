/* Bringing a slab to where its cycles begin, or go on. */
#ifndef RIPGD_SERVER_PIPELINE_SLAB_START_H
#define RIPGD_SERVER_PIPELINE_SLAB_START_H

#include "server/pipeline/draft.h"

/* Loads the slab and starts its solver, from a checkpoint if there is one. `draft` is that of a
 * cone that is cut, and else NULL. */
bool slab_start(struct slab_solver *own, struct draft *draft, const struct slab *slab,
                struct fault *fault);

#endif
