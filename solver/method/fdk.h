/* Filtered back-projection for fans, cones (Feldkamp, Davis and Kress) and stacks, behind fbp.h,
 * which states the contracts. */
#ifndef RIPGD_SOLVER_METHOD_FDK_H
#define RIPGD_SOLVER_METHOD_FDK_H

#include "solver/base/thread_team.h"
#include "solver/method/settings.h"
#include "solver/operator/projector.h"

struct fdk;

struct fdk *fdk_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct fault *fault);
void fdk_destroy(struct fdk *fdk); /* NULL is allowed */

void fdk_run(struct fdk *fdk, const float *data, float *image);

#endif
