/* Weighs the matches of all bands into one position of the axis. */
#ifndef RIPGD_SOLVER_ALIGN_VERDICT_H
#define RIPGD_SOLVER_ALIGN_VERDICT_H

#include "solver/align/match.h"
#include "solver/align/moments.h"

struct verdict {
    size_t bands;
    struct position position;
    double similarity; /* the best of any band there */
    double evidence;   /* the log-likelihood against views that have nothing in common */
    double rival;      /* the evidence of the next separate peak */
};

struct verdict verdict_weigh(const struct match *matches, size_t count, size_t columns);

#endif
