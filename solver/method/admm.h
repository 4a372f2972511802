/* Total variation by ADMM, with the data term's step taken in Fourier space.
 *
 * With many evenly spread views, AᵀA is nearly a convolution whose transfer function falls as 1/r,
 * and Aᵀb is that convolution of the filtered back-projection f. So the problem becomes
 *
 *   minimise  ‖blur(x) − f‖²_H / 2 + λ TV(x)  over the box,   H = views / πr,
 *
 * and an iteration is two Fourier transforms of the image: it touches no view. Each slice is
 * periodic. It belongs to its team's leader, and gives the same bits for any size of team. */
#ifndef RIPGD_SOLVER_METHOD_ADMM_H
#define RIPGD_SOLVER_METHOD_ADMM_H

#include "solver/base/thread_team.h"
#include "solver/method/settings.h"
#include "solver/method/state_part.h"
#include "solver/operator/projector.h"

enum { ADMM_USUAL_ITERATIONS = 10 };
#define ADMM_USUAL_RELAXATION 1.8

struct admm;

/* For a modelled beam. Borrows the projector and the team. NULL if the arena fails. */
struct admm *admm_create(const struct projector *projector, struct thread_team *team,
                         struct arena *arena);

/* What carries over from one iteration to the next, beside f; and Aᵀb, which only restoring
 * changes. */
struct state_part admm_state(const struct admm *admm);
struct state_part admm_data(const struct admm *admm);

/* Takes f, an image on the grid, and starts from it. */
void admm_start(struct admm *admm, const float *back_projection);

/* One iteration with the settings' λ, τ, ρ and box; t is 1 over ADMM's penalty. Writes the iterate,
 * projected on the box, to `x` unless that is NULL. If it `restores`, it then adds the residual to
 * the data: a Bregman step, which gives back the contrast that TV takes from small things. */
void admm_iterate(struct admm *admm, const struct settings *settings, double t, bool restores,
                  float *x);

/* The t that converges fastest, for an object whose dense parts have about this value. */
double admm_usual_step(double contrast, double weight);

/* That value, as a noisy back-projection shows it. */
double admm_contrast(const struct grid *grid, const float *image);

/* Gives working memory back to the system until the next start. */
void admm_free_pages(struct admm *admm);

#endif
