/* The proximal step of a regularizer:  argmin_u  weight·ψ(u) + ‖T⁻¹(u − x)‖²/2. */
#ifndef RIPGD_SOLVER_PROX_DENOISE_H
#define RIPGD_SOLVER_PROX_DENOISE_H

#include "solver/base/thread_team.h"
#include "solver/prox/regularizer.h"

/* Needed for TV only. `dual` carries over from one call to the next, as a warm start. */
struct denoiser {
    struct tv_dual dual, ahead;
};

struct denoiser denoiser_create(const struct grid *grid, struct arena *arena);

struct denoising {
    enum regularizer_kind kind;
    float weight;
    const float *pixel_weights; /* T², or NULL */
    const float *in;
    float *out; /* not `in` */
};

void denoise(struct denoiser *denoiser, const struct grid *grid, struct thread_team *team,
             const struct denoising *problem);

#endif
