/* The deciding of what a request left to the data, for the files decide*.c. */
#ifndef RIPGD_SERVER_PIPELINE_DECISION_H
#define RIPGD_SERVER_PIPELINE_DECISION_H

#include "server/pipeline/run.h"
#include "server/pipeline/source.h"
#include "solver/tune/survey.h"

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
    double searched; /* the part of the search for the weight that is reckoned to be done */
};

/* Fills the candidates, unless that has been done. */
bool decision_rank_rows(struct decision *decision, struct fault *fault);

/* Surveys a row as the solver would take it. */
bool decision_survey(struct decision *decision, size_t row, struct survey *survey,
                     struct fault *fault);

/* Sets the grid, its margins and run->geometry. The centre must be known; and the candidates, if a
 * margin is "auto". */
bool decide_grid(struct decision *decision, struct fault *fault);

/* Warns if the angles are too few for the beam and the axis. Needs run->geometry. */
bool decide_coverage(struct decision *decision, struct fault *fault);

#endif
