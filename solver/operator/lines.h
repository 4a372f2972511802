/* The traversal of one slice, line by line, through the projector's line methods. */
#ifndef RIPGD_SOLVER_OPERATOR_LINES_H
#define RIPGD_SOLVER_OPERATOR_LINES_H

#include "solver/operator/traversal.h"

extern const struct traversal by_lines;

/* The rest is for lines_update.c. */

enum { MEMBER_LINES = 5 };

/* What one member of the team works with. */
struct line_buffers {
    void *scratch;  /* for the line methods */
    float *lines;   /* MEMBER_LINES image lines, each with a vector of slack */
    float *carries; /* TV's flux between two strips, for each line */
};

struct line_state {
    const struct projector *projector;
    struct thread_team *team;
    struct line_buffers *members;
    size_t parts;
    float *partials;      /* each part's share of a view's projection */
    struct range *circle; /* each row's columns inside the circle */
    struct range *reach;  /* the whole vectors that those depend on */
    float *ones;          /* one image line */
};

/* Where a part's share of `values` goes, until lines_gather adds them up. */
float *lines_partial(const struct line_state *state, size_t part, float *values);
void lines_gather(const struct line_state *state, float *values);

void lines_update(void *created, const struct update *update);

#endif
