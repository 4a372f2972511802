/* Cross-validation: solving without some views, and seeing how well the result predicts them.
 *
 * Whatever the job's method, trials use the fastest one that has the same minimiser. A fold is one
 * choice of views to hold out. All its trials start from one image, its pilot, so that the order of
 * the trials does not matter. */
#ifndef RIPGD_SOLVER_TUNE_TRIAL_H
#define RIPGD_SOLVER_TUNE_TRIAL_H

#include "solver/method/solver.h"
#include "solver/tune/rules.h"

struct tune_request {
    const struct plan *plan; /* made for the settings */
    const float *data;
    struct thread_team *team;
    void *context;
    /* Asked between trials; true settles for the best so far. May be NULL. */
    bool (*hurry)(void *context);
    /* Shows a first image, before the search, which solver_export can read. May be NULL. */
    void (*show)(void *context, const struct solver *solver);
};

enum { TRIAL_LEAST_VIEWS = 8 };

struct trials;

/* Makes the pilots, for about the given λ, and refines scales->contrast from them. Borrows the
 * request. NULL if the arena is not ready, or the team is interrupted. */
struct trials *trials_create(const struct tune_request *request, const struct settings *settings,
                             struct scales *scales, double weight, struct arena *arena);

size_t trials_held_out(const struct trials *trials); /* views, over all folds */

/* With many views, trials end on steps as small as a whole job's, and the held-out views see all of
 * the image's error. The least misfit then needs no correction. */
bool trials_thorough(const struct trials *trials);

/* Misfits are relative to the held-out data. */
struct misfits {
    double held_out; /* INFINITY if the trial diverged */
    double fitted;   /* on as many of the views that were used; 0 in thorough trials */
};

/* The misfit that the noise alone would give. */
double trials_floor(const struct trials *trials);

/* `weight` is meant for all views. */
struct misfits trials_run(struct trials *trials, double weight, double smoothing);

#endif
