/* What all methods share of a solver. Each keeps the rest in `own`. */
#ifndef RIPGD_SOLVER_METHOD_STATE_H
#define RIPGD_SOLVER_METHOD_STATE_H

#include "solver/direct/fbp.h"
#include "solver/direct/fourier_projector.h"
#include "solver/method/admm.h"
#include "solver/method/ncp.h"
#include "solver/method/plan.h"
#include "solver/method/state_part.h"

/* The numbers that carry over from cycle to cycle. */
struct progress {
    size_t cycle;
    double seconds, change;
    double baseline;         /* the larger of ‖b‖ and the start's residual norm */
    double ncp_distances[2]; /* of the last two cycles */
};

struct solver {
    const struct plan *plan;
    const struct projector *projector;
    const struct grid *grid;
    struct thread_team *team;
    struct applier *applier;
    struct settings settings;
    struct progress progress;

    const float *data;
    double data_norm;
    const bool *held_out;         /* for each view, or NULL */
    const float *back_projection; /* the problem's, or NULL */
    const float *ray_weights;     /* M², or NULL */
    float *poisson_weights;

    double t; /* the step of the present cycle */
    float *x, *previous;
    float *residual;      /* b − Ax after solver_measure; a cycle may overwrite it */
    float *view_residual; /* for solver_view_residual */
    struct fbp *fbp;      /* as the method or the start; else NULL */
    struct admm *admm;    /* likewise */
    struct fourier_projector *fourier_projector; /* NULL where residuals are exact */
    struct ncp *ncp;
    void *own;

    struct state_part saved[SOLVER_STATE_PARTS];
    size_t saved_count;
    struct arena arena; /* from solver_create: all of the above */
};

/* Makes memory part of a checkpoint, and has solver_start zero it. NULL is ignored. There is room
 * for SOLVER_STATE_PARTS, of which two are taken. */
void solver_save(struct solver *solver, void *data, size_t bytes);
void solver_save_dual(struct solver *solver, const struct tv_dual *dual);

/* ψ's kind, or none where λ is 0. */
enum regularizer_kind solver_regularizer(const struct solver *solver);

/* M² */
static inline double solver_ray_weight(const struct solver *solver, size_t ray)
{
    return solver->ray_weights ? solver->ray_weights[ray] : 1;
}

/* Σ v² over the rays. It asks the gate between views, since a volume's rays may lie on disk. */
double solver_sum_squares(const struct solver *solver, const float *values);

/* Queues x = P(ρ z + (1 − ρ) x), where z is what the update's first two lines give. */
void solver_relax(struct solver *solver, struct update z, double relaxation);

/* x = P(image), whatever x held. */
void solver_constrain(struct solver *solver, const float *image);

#endif
