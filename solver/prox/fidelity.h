/* The data term of one ray, g(x), as a function of its residual r = b − a·x.
 *
 * Every one has the proximal step  x + T² a q,  q = clamp(r / (‖Ta‖² + softness/t), ±t·limit). */
#ifndef RIPGD_SOLVER_PROX_FIDELITY_H
#define RIPGD_SOLVER_PROX_FIDELITY_H

#include <math.h>

enum fidelity {
    FIDELITY_L2,               /* (Mr)²/2 */
    FIDELITY_PROJECTION,       /* 0 on the hyperplane r = 0, else ∞ */
    FIDELITY_GRADIENT,         /* g = 0, and (Mr)²/2 is part of h */
    FIDELITY_DISTANCE,         /* |r| / ‖Ta‖ */
    FIDELITY_SQUARED_DISTANCE, /* r² / 2‖Ta‖² */
    FIDELITY_L1,               /* |Mr| */
    FIDELITY_HUBER,            /* (Mr)²/2μ up to μ, then |Mr| − μ/2 */
};

/* g = r² / (2·softness) while its slope is below `limit`, and straight from there. */
struct penalty {
    double softness, limit;
};

/* `norm` is ‖Ta‖² and `weight` is M²; both are positive. */
static inline struct penalty fidelity_penalty(enum fidelity fidelity, double mu, double norm,
                                              double weight)
{
    switch (fidelity) {
    case FIDELITY_PROJECTION:
        return (struct penalty){0, INFINITY};
    case FIDELITY_DISTANCE:
        return (struct penalty){0, 1 / sqrt(norm)};
    case FIDELITY_SQUARED_DISTANCE:
        return (struct penalty){norm, INFINITY};
    case FIDELITY_L1:
        return (struct penalty){0, sqrt(weight)};
    case FIDELITY_HUBER:
        return (struct penalty){mu / weight, sqrt(weight)};
    default:
        return (struct penalty){1 / weight, INFINITY};
    }
}

static inline double penalty_step(struct penalty penalty, double residual, double norm, double t)
{
    double q = residual / (norm + penalty.softness / t), limit = t * penalty.limit;
    return q > limit ? limit : q < -limit ? -limit : q;
}

/* Not for FIDELITY_PROJECTION. */
static inline double penalty_value(struct penalty penalty, double residual)
{
    double size = fabs(residual), corner = penalty.softness * penalty.limit;
    return size < corner ? size * size / (2 * penalty.softness)
                         : penalty.limit * (size - corner / 2);
}

#endif
