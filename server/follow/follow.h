/* A job's time on an open dataset: it shows a sketch of one row, and waits for the close. */
#ifndef RIPGD_SERVER_FOLLOW_FOLLOW_H
#define RIPGD_SERVER_FOLLOW_FOLLOW_H

#include "server/inputs/job_inputs.h"
#include "server/pipeline/observer.h"

/* The memory that following takes. */
size_t follow_bytes(const struct spec *spec);

/* Returns true once the dataset is closed. Cycles are numbered on from `cycle`, and have "views"
 * and "following". Any wish but to go on is FAULT_INTERRUPTED. */
bool follow_dataset(struct service *service, const struct job_inputs *inputs, size_t cycle,
                    const struct reconstruction_observer *observer, struct fault *fault);

#endif
