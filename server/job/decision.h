/* The deciding of what a request left to the data, for decide.c and decide_grid.c. */
#ifndef RIPGD_SERVER_JOB_DECISION_H
#define RIPGD_SERVER_JOB_DECISION_H

#include "server/job/run.h"
#include "server/job/source.h"

enum { CANDIDATES = 9 };

struct candidate {
    size_t row;
    double structure;
};

struct decision {
    struct run *run;
    struct source source;
    struct crew crew;
    struct candidate candidates[CANDIDATES]; /* the most telling first */
    size_t count;
    const struct plan *tuned; /* the plan that is being tuned on */
    float *picture;
    double shown_at;
};

/* Sets the grid, its margins and run->geometry. The centre must be known; and the candidates, if a
 * margin is "auto". */
bool decide_grid(struct decision *decision, struct fault *fault);

#endif
