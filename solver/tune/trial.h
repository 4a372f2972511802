/* Cross-validation: solving without some views, and seeing how well the result predicts them.
 *
 * Whatever the job's method, trials use the fastest one that has the same minimiser. All trials of
 * a fold start from one pilot image, so that none profits from its place in the search. */
#ifndef RIPGD_SOLVER_TUNE_TRIAL_H
#define RIPGD_SOLVER_TUNE_TRIAL_H

#include "solver/tune/rules.h"
#include "solver/tune/tune.h"

enum { TRIAL_LEAST_VIEWS = 8 };

struct trials;

/* Makes the pilots, for about the given λ, and refines scales->contrast from them. Borrows the
 * request. */
struct trials *trials_create(const struct tune_request *request, const struct settings *settings,
                             struct scales *scales, double weight, struct fault *fault);
void trials_destroy(struct trials *trials); /* NULL is allowed */

size_t trials_held_out(const struct trials *trials); /* views, over all folds */

/* With many views, trials end on steps as small as a whole run's, and the held-out views see all of
 * the image's error. The least misfit then needs no correction. */
bool trials_thorough(const struct trials *trials);

/* Misfits are relative to the held-out data. */
struct misfits {
    double held_out; /* INFINITY if the trial diverged */
    double fitted;   /* on as many of the views that were used */
};

/* The misfit that the noise alone would give. */
double trials_floor(const struct trials *trials);

/* `weight` is meant for all views. */
struct misfits trials_run(struct trials *trials, double weight, double smoothing);

#endif
