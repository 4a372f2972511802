/* The inside of a sweeper. */
#ifndef RIPGD_SOLVER_OPERATOR_SWEEPER_H
#define RIPGD_SOLVER_OPERATOR_SWEEPER_H

#include "solver/operator/volume_sweep.h"

enum { SWEEP_LINES = 5 };

/* What one member of the team works with. */
struct sweeper_hand {
    void *scratch;
    float *lines;   /* SWEEP_LINES image lines, each with a vector of slack */
    float *carries; /* TV's field between two strips, for each line */
    struct ray ray;
};

struct sweeper {
    const struct projector *projector;
    struct thread_team *team;
    struct volume_sweeper *volume; /* or NULL; it takes over all but single rays */
    struct sweeper_hand *hands;
    size_t parts;
    float *partials;      /* each part's share of a view's projection */
    struct range *circle; /* each row's columns inside the circle */
    struct range *reach;  /* the whole vectors that those depend on */
    float *ones;          /* one image line */
};

/* Where a part's share of `values` goes, until sweeper_gather adds them up. */
float *sweeper_partial(const struct sweeper *sweeper, size_t part, float *values);
void sweeper_gather(const struct sweeper *sweeper, float *values);

#endif
