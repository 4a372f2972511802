/* Filtered back-projection. It belongs to its team's leader. */
#ifndef RIPGD_SOLVER_DIRECT_FBP_H
#define RIPGD_SOLVER_DIRECT_FBP_H

#include "solver/base/thread_team.h"
#include "solver/direct/half_plane.h"
#include "solver/direct/ramp.h"
#include "solver/operator/projector.h"

struct fbp;

/* For a beam that has an inverse. Borrows the projector and the team. NULL if the arena fails. */
struct fbp *fbp_create(const struct projector *projector, enum window window,
                       struct thread_team *team, struct arena *arena);

/* Fills an image on the projector's grid, per grid pixel. It allocates nothing. */
void fbp_run(struct fbp *fbp, const float *data, float *image);

/* Its largest array, for others to use between its runs; NULL if it has none. */
struct half_plane *fbp_half_plane(const struct fbp *fbp);

/* Gives working memory back to the system until the next image, which is then a little slower. */
void fbp_free_pages(struct fbp *fbp);

#endif
