/* Andersen and Hansen's equations as they are printed (errata aside): dense, in double precision,
 * one component at a time, and with no thought for speed. */
#ifndef RIPGD_TESTS_SUPPORT_EQUATIONS_H
#define RIPGD_TESTS_SUPPORT_EQUATIONS_H

#include "solver/method/settings.h"
#include "tests/support/dense.h"

struct equations {
    struct dense a;
    struct settings settings;
    const float *b;
    double *m, *t; /* the diagonals of M and T */
    double *x;
    double step;    /* t_k */
    bool majorized; /* the blocks are a cone's views, which depart from the paper */
};

/* x is the start, or zero if that is NULL, projected on the constraint. */
struct equations equations_make(const struct dense *a, const struct settings *settings,
                                const float *b, const float *start);

/* One component: the data term of some rays (or of none), and h = weight·ψ. */
void equations_component(struct equations *equations, struct range rays, double weight);

/* One component with g = weight·ψ. */
void equations_proximal_component(struct equations *equations, double weight);

/* g of one ray, as a function of a·x. */
double equations_penalty(const struct equations *equations, size_t ray, double product);
double equations_objective(const struct equations *equations, const double *x);

/* u = P(u) */
void equations_project(const struct equations *equations, double *u);

#endif
