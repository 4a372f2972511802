/* Rules of thumb for the iteration's numbers, in terms of the problem's own scales. */
#ifndef RIPGD_SOLVER_TUNE_RULES_H
#define RIPGD_SOLVER_TUNE_RULES_H

#include "solver/method/plan.h"
#include "solver/tune/survey.h"

struct scales {
    double noise;                    /* of a line integral; positive */
    double contrast;                 /* of the image, per grid pixel; positive */
    double ray_norm;                 /* ‖a‖² of a long ray */
    double coverage;                 /* ‖column of A‖² of a typical pixel */
    double ray_weight, pixel_weight; /* typical M² and T² */
    bool wedge;                      /* the views leave a range of directions unseen */
};

bool rule_is_noisy(const struct scales *scales);
bool rule_has_wedge(const struct geometry *geometry);

bool scales_measure(struct scales *scales, const struct plan *plan, const struct settings *settings,
                    const struct survey *survey, const float *data, struct fault *fault);

/* A first guess of λ: about the size of the noise's pull on a pixel. */
double rule_weight(const struct scales *scales, const struct settings *settings);

/* t in the first cycle. Needs the settings' λ and number of cycles. */
double rule_step(const struct scales *scales, const struct settings *settings,
                 const struct plan *plan);

double rule_change(const struct settings *settings, const struct plan *plan);
double rule_relaxation(const struct settings *settings);
/* Needs the settings' number of cycles. */
double rule_decay(const struct scales *scales, const struct settings *settings);
size_t rule_cycles(const struct scales *scales, const struct settings *settings,
                   const struct plan *plan);

size_t rule_most_cycles(const struct settings *settings); /* whatever the data */

/* Whether the data term bounds the pull of a large residual. */
bool rule_is_robust(const struct settings *settings);

#endif
