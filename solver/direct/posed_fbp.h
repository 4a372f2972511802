/* Filtered back-projection for a beam in any pose: FDK, on the circle or helix that its path is
 * near. Only the weights come from that; every view is read where it truly is. The functions are
 * those of fbp.h. */
#ifndef RIPGD_SOLVER_DIRECT_POSED_FBP_H
#define RIPGD_SOLVER_DIRECT_POSED_FBP_H

#include "solver/base/thread_team.h"
#include "solver/direct/ramp.h"
#include "solver/operator/projector.h"

struct posed_fbp;

struct posed_fbp *posed_fbp_create(const struct projector *projector, enum window window,
                                   struct thread_team *team, struct arena *arena);
void posed_fbp_run(struct posed_fbp *fbp, const float *data, float *image);

#endif
