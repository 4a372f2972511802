/* The inside of a solver, for the files of this folder. */
#ifndef RIPGD_SOLVER_METHOD_STATE_H
#define RIPGD_SOLVER_METHOD_STATE_H

#include "solver/base/random.h"
#include "solver/method/fbp.h"
#include "solver/method/ncp.h"
#include "solver/method/order.h"
#include "solver/method/solver.h"
#include "solver/prox/denoise.h"

#define NO_VIEW SIZE_MAX

/* The numbers that carry over from cycle to cycle. */
struct progress {
    size_t cycle;
    struct random random;
    double seconds, change;
    double baseline;         /* the larger of ‖b‖ and the start's residual norm */
    double ncp_distances[2]; /* of the last two cycles */
};

struct solver {
    const struct plan *plan;
    const struct projector *projector;
    const struct grid *grid;
    struct thread_team *team;
    struct sweeper *sweeper;
    struct settings settings;
    struct progress progress;

    const float *data;
    double data_norm;
    const float *ray_weights; /* M², or NULL */
    float *poisson_weights;
    float *x, *previous;
    float *work;     /* an image, for the methods that need one */
    float *residual; /* b − Ax, after solver_measure */

    /* R-IPG */
    struct ordering ordering;
    double t;
    float *projection; /* of the present block; or of x, if projected_view is not NO_VIEW */
    size_t projected_view;
    float *correction; /* q, where the block's data step is T² A_iᵀ q */
    double *band_work;
    float *search[3]; /* images for conjugate gradients */
    struct ray ray;
    struct denoiser denoiser;

    /* Chambolle-Pock; `work` is its extrapolated iterate */
    float *dual, *pixel_steps;
    struct tv_field tv_dual;
    double difference_scale;

    struct fbp *fbp;
    struct ncp *ncp;
};

/* ψ's kind, or none where λ is 0. */
enum regularizer_kind solver_regularizer(const struct solver *solver);

/* A sweep that sets x = P(ρ source + (1 − ρ) x); the caller adds to it. */
struct sweep solver_relaxing(const struct solver *solver, const float *source, double relaxation);

/* x = P(source), whatever x held. */
void solver_constrain(struct solver *solver, const float *source);

/* t in the given cycle, counted from 1. */
double solver_step(const struct solver *solver, size_t cycle);

void ripg_cycle(struct solver *solver);
void pdhg_start(struct solver *solver);
void pdhg_cycle(struct solver *solver);

#endif
