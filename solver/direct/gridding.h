/* Filtered back-projection of a parallel beam through the Fourier domain, in time N² log N instead
 * of N² × views.
 *
 * Each view is transformed once, filtered, and spread along its line through the image's spectrum.
 * The result is that of ramp.h and linear interpolation on the detector, less what lies above the
 * detector's Nyquist frequency.
 * A gridding belongs to its team's leader, and gives the same bits for any size of team. */
#ifndef RIPGD_SOLVER_DIRECT_GRIDDING_H
#define RIPGD_SOLVER_DIRECT_GRIDDING_H

#include "solver/direct/half_plane.h"
#include "solver/direct/ramp.h"
#include "solver/operator/projector.h"

struct gridding;

/* Whether it applies, and is faster than back-projecting view by view. */
bool gridding_pays(const struct geometry *geometry);

/* For one slice whose pixels are no larger than the detector's. Borrows the projector, the team,
 * and a half plane for the same grid and team. NULL if the arena fails. */
struct gridding *gridding_create(const struct projector *projector, enum window window,
                                 struct half_plane *plane, struct thread_team *team,
                                 struct arena *arena);

/* A ray counts as values · column_weights · view_weights. */
struct weighted_rays {
    const float *values; /* (views, columns) */
    const float *column_weights;
    const double *view_weights;
};

/* Fills the image, per grid pixel. It allocates nothing, and returns early if the team is
 * interrupted. */
void gridding_run(struct gridding *gridding, struct weighted_rays rays, float *image);

#endif
