/* Parallel back-projection through the Fourier domain, in time N² log N instead of N² × views.
 *
 * Each view's spectrum is a line through the image's. The lines are spread on an oversampled grid
 * with a compact kernel, which is divided out after the inverse transform. The result is that of
 * linear interpolation on the detector, less what lies above the detector's Nyquist frequency.
 * A gridding belongs to its team's leader, and gives the same bits for any size of team. */
#ifndef RIPGD_SOLVER_DIRECT_GRIDDING_H
#define RIPGD_SOLVER_DIRECT_GRIDDING_H

#include "solver/base/thread_team.h"
#include "solver/operator/projector.h"

struct gridding;

/* Whether it applies, and is faster than back-projecting view by view. */
bool gridding_pays(const struct geometry *geometry);

/* The projector's detector must cover its whole grid. Borrows it and the team. NULL if the arena
 * fails. `batch` is the most views that one call will add. */
struct gridding *gridding_create(const struct projector *projector, size_t batch,
                                 struct thread_team *team, struct arena *arena);

void gridding_clear(struct gridding *gridding);
void gridding_add(struct gridding *gridding, struct range views, const float *values);
void gridding_finish(struct gridding *gridding, float *image);
void gridding_free_pages(struct gridding *gridding); /* until the next image */

#endif
