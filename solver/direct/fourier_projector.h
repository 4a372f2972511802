/* The parallel beam's A through the Fourier domain, in time N² log N instead of N² × views.
 *
 * A view's spectrum is a line through the image's, times the transform of a pixel's footprint. The
 * detector samples it, which folds the frequencies above its Nyquist frequency onto those below.
 * Only the footprint's faint highest frequencies are left out: docs/methods.md has the error.
 * A Fourier projector belongs to its team's leader, and gives the same bits for any size of team.
 */
#ifndef RIPGD_SOLVER_DIRECT_FOURIER_PROJECTOR_H
#define RIPGD_SOLVER_DIRECT_FOURIER_PROJECTOR_H

#include "solver/direct/half_plane.h"
#include "solver/operator/projector.h"

struct fourier_projector;

/* Whether it applies, and is much faster than projecting view by view. */
bool fourier_projector_pays(const struct projector *projector);

/* For one slice in a parallel beam. Borrows the projector, the team and a half plane for the same
 * grid and team; given NULL, it makes its own. NULL if the arena fails. */
struct fourier_projector *fourier_projector_create(const struct projector *projector,
                                                   struct half_plane *plane,
                                                   struct thread_team *team, struct arena *arena);

/* residual = data − A image. It allocates nothing, and returns early if the team is interrupted. */
void fourier_projector_residual(struct fourier_projector *fourier, const float *image,
                                const float *data, float *residual);

#endif
