/* What the steps of a job should take, in seconds of one usual core. They are rough: pace.h uses
 * their proportions, and measures the speed. */
#ifndef RIPGD_SERVER_PIPELINE_COSTS_H
#define RIPGD_SERVER_PIPELINE_COSTS_H

#include "server/request/spec.h"

struct costs {
    /* Once for a job; 0 where the request leaves nothing to find. */
    double inspect, align, trial;
    /* For each slab. A projection gives a residual, or a draft's rays. */
    double load, plan, start, cycle, projection, write;
    double inverse,
        iteration; /* the parts of a start: a back-projection, and a Fourier iteration */
    double cycles; /* expected */
};

enum { COSTS_USUAL_TRIALS = 6 };

/* What is still "auto" is taken at its most likely. */
struct costs costs_of(const struct spec *asked);

/* Whether a rule may stop the cycles before their count does. */
bool costs_open_ended(const struct stop_settings *stop);

/* Of solving so many slabs, the preview's among them or not. */
double costs_solving(const struct spec *spec, const struct costs *costs, size_t slabs,
                     bool preview);

#endif
