/* Choosing a solver's settings from the data alone. Every rule is free of the data's scale. */
#ifndef RIPGD_SOLVER_TUNE_TUNE_H
#define RIPGD_SOLVER_TUNE_TUNE_H

#include "solver/tune/trial.h"

enum { TUNE_MOST_TRIALS = 16 };

struct tuning {
    size_t held_out; /* views; 0 if there was no search */
    size_t count;
    struct tune_trial {
        double weight;          /* λ, as it would be for all views */
        double residual;        /* on the held-out views, relative to their data */
        double fitted;          /* the same on views that were used */
        double score;           /* what the search minimises: `residual` or more */
    } trials[TUNE_MOST_TRIALS]; /* by rising λ */
    bool by_rule;               /* λ was wanted, but there were too few views for a search */
    bool negative;              /* the lower bound was left open, because the data are negative */
};

/* Whether tune_settings has anything to choose. */
bool tune_needed(const struct settings *settings);

/* Fills in all that is to be chosen, to six digits, and changes nothing else. */
bool tune_settings(struct settings *settings, const struct tune_request *request,
                   struct tuning *tuning, struct fault *fault);

/* The start that it will choose, which does not depend on the data. */
enum start tune_start(const struct settings *settings, const struct geometry *geometry);

/* Adds to a counting arena's peak what tune_settings would allocate. */
void tune_count(const struct settings *settings, const struct plan *plan, struct thread_team *team,
                struct arena *arena);

#endif
