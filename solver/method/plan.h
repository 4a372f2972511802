/* What depends on the geometry and the method, but not on the data or on λ, t and ρ. A plan is made
 * once, is then immutable, and serves every row of a stack on any number of threads. */
#ifndef RIPGD_SOLVER_METHOD_PLAN_H
#define RIPGD_SOLVER_METHOD_PLAN_H

#include "solver/method/settings.h"
#include "solver/operator/applier.h"

/* Weights carry rounding of about 1e-7 of the largest, so a squared norm below this part of the
 * largest is only rounding. */
#define PLAN_EMPTY_FRACTION 1e-12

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

    float *ray_weights;   /* M², or NULL if it is 1 or depends on the data */
    float *pixel_weights; /* T², or NULL */
    double curvature;     /* FIDELITY_GRADIENT: at least the largest ‖M A_i T‖² */

    void *own;          /* whatever else the method has planned */
    struct arena arena; /* from plan_create: all of the above */
};

/* What a method makes its part of a plan with. */
struct planner {
    struct plan *plan;
    struct arena *arena; /* for what the plan keeps */
    struct thread_team *team;
    struct applier *applier;
    struct range all;      /* the rays */
    float *image, *values; /* work space: an image, and a value for each ray */
};

/* Each takes its result from the planner's arena, and computes it if that is ready. */
float *plan_sum_rows(const struct planner *planner, enum entries entries);
float *plan_sum_columns(const struct planner *planner, enum entries entries);
void plan_scaling(const struct planner *planner, const struct settings *settings);
void plan_gram(const struct planner *planner, size_t bands); /* also sets empty_norm */

/* The largest of the sums. A user's matrix may have a few rows of huge weight (constraints, say),
 * beside which the others would look like rounding; so there it is capped. */
double plan_ordinary_size(const struct plan *plan, const float *sums, size_t count);

#endif
