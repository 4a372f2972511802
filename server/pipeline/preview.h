/* What a client sees of the solving: the cycles of the slab that holds the preview row. Both
 * functions take the job's mutex. */
#ifndef RIPGD_SERVER_PIPELINE_PREVIEW_H
#define RIPGD_SERVER_PIPELINE_PREVIEW_H

#include "server/pipeline/reconstruction.h"
#include "server/request/slab.h"

/* The slab is about to go on after so many cycles. */
void preview_begin(struct reconstruction *job, size_t cycles);

/* Adds a cycle to the history, and shows it. `image` is room for two slices. */
bool preview_report(struct reconstruction *job, const struct solver *solver,
                    const struct slab *slab, const struct measures *measures, float *image,
                    struct fault *fault);

#endif
