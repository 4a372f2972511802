/* Filtered back-projection. It belongs to its team's leader. */
#ifndef RIPGD_SOLVER_METHOD_FBP_H
#define RIPGD_SOLVER_METHOD_FBP_H

#include "solver/base/thread_team.h"
#include "solver/method/settings.h"
#include "solver/operator/projector.h"

struct fbp;

/* Borrows the team, and the arrays of the projector's geometry. */
struct fbp *fbp_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct fault *fault);
void fbp_destroy(struct fbp *fbp); /* NULL is allowed */

/* Fills an image on the projector's grid, per grid pixel. It allocates nothing. */
void fbp_run(struct fbp *fbp, const float *data, float *image);

/* Gives working memory back to the system until the next run, which is then a little slower. */
void fbp_rest(struct fbp *fbp);

#endif
