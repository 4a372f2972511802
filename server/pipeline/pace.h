/* A job's progress, as the time that it has taken over the time that it will have taken.
 *
 * Work is counted in the seconds of costs.h. Each thread says which step it is at, the solver tells
 * how far a pass over the views has come, and the clock gives the speed. Only the job's mutex
 * guards a pace; a step belongs to its team's leader. */
#ifndef RIPGD_SERVER_PIPELINE_PACE_H
#define RIPGD_SERVER_PIPELINE_PACE_H

#include "solver/base/thread_team.h"

struct pace {
    double began, base; /* the clock at this attempt's start, and the progress of earlier ones */
    double done, left;  /* work: since the speed was last taken afresh, and to come */
    double since,
        usual; /* the clock then, and the seconds that a unit of work was thought to take */
};

struct pace_step {
    double cost, counted;     /* its work, and how much of that the pace has */
    double passes;            /* that it makes; 0: its share is told by the clock */
    double began, first_pass; /* the clock and the team's passes at its start */
};

/* `base` is from 0 to 1. */
void pace_start(struct pace *pace, double base, size_t threads);

/* For work of another kind: its own speed will soon count for more than the speed so far. */
void pace_afresh(struct pace *pace);

/* Counts the step as far as it has come; or as ended, and then begins another. */
void pace_follow(struct pace *pace, struct pace_step *step, const struct thread_team *team);
void pace_next(struct pace *pace, struct pace_step *step, const struct thread_team *team,
               double cost, double passes);

/* From 0 to below 1. It falls where the outlook worsens. */
double pace_progress(const struct pace *pace);

#endif
