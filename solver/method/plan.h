/* What depends on the geometry and the method, but not on the data or on λ, t and ρ. A plan is made
 * once, is then immutable, and serves every row of a stack on any number of threads. */
#ifndef RIPGD_SOLVER_METHOD_PLAN_H
#define RIPGD_SOLVER_METHOD_PLAN_H

#include "solver/method/settings.h"
#include "solver/operator/sweep.h"

/* How a block's data step is found. */
enum block_rule {
    BLOCK_NONE,      /* the method has no blocks */
    BLOCK_GRADIENT,  /* nothing to solve */
    BLOCK_RAY,       /* in closed form */
    BLOCK_VIEW,      /* a band matrix in `gram` */
    BLOCK_MAJORANT,  /* a cone's view: a diagonal matrix in `gram` stands in for A_i T² A_iᵀ */
    BLOCK_BAND,      /* a band matrix in `exact_gram` */
    BLOCK_ITERATIVE, /* conjugate gradients */
};

struct plan {
    struct projector projector;
    size_t block, blocks;
    enum block_rule rule;
    size_t bandwidth;
    float *gram; /* A_i T² A_iᵀ as (views, bandwidth + 1, columns); BLOCK_RAY has ‖Ta‖² */
    double *exact_gram; /* the same as (rays, bandwidth + 1) */
    double empty_norm;  /* a ray with ‖Ta‖² up to this only grazes the grid, and is left out */
    double ordinary_norm; /* BLOCK_BAND: the largest ‖Ta‖², rows of great weight aside */

    float *ray_weights;           /* M², or NULL if it is 1 or depends on the data */
    float *pixel_weights;         /* T², or NULL */
    float *ray_sums, *pixel_sums; /* of |A|, for Chambolle-Pock */
    double curvature;             /* FIDELITY_GRADIENT: at least the largest ‖M A_i T‖² */
};

/* Uses the settings' method, fidelity, block, scaling and dimensions. The geometry's arrays must
 * outlive it. */
struct plan *plan_create(const struct geometry *geometry, const struct settings *settings,
                         const struct kernels *kernels, struct thread_team *team,
                         struct fault *fault);
void plan_destroy(struct plan *plan); /* NULL is allowed */

struct range plan_block(const struct plan *plan, size_t block);

#endif
