/* What to solve, and how:  minimise  Σ g_i(x) + λ ψ(x)  over a box.
 *
 * All quantities refer to A in units of the grid's pixel, so x and its bounds are per grid pixel.
 * NAN, SIZE_AUTO and START_AUTO are to be chosen from the data (solver/tune); a solver takes none.
 */
#ifndef RIPGD_SOLVER_METHOD_SETTINGS_H
#define RIPGD_SOLVER_METHOD_SETTINGS_H

#include <stdint.h>

#include "solver/direct/ramp.h"
#include "solver/prox/fidelity.h"
#include "solver/prox/regularizer.h"

#define SIZE_AUTO SIZE_MAX

enum method {
    METHOD_RIPG1,
    METHOD_RIPG2,
    METHOD_IPG2,
    METHOD_PDHG,
    METHOD_FBP,
    METHOD_FOURIER,
    METHOD_AUTO
};
enum order { ORDER_CYCLIC, ORDER_SHUFFLE, ORDER_RANDOM, ORDER_GOLDEN };
enum apply { APPLY_EACH_STEP, APPLY_EACH_VIEW, APPLY_CYCLE_GRADIENT, APPLY_CYCLE_PROX };
enum scaling { SCALING_NONE, SCALING_L1, SCALING_L2, SCALING_POISSON };
enum support { SUPPORT_SQUARE, SUPPORT_CIRCLE };
enum start { START_ZERO, START_FBP, START_AUTO, START_FOURIER, START_GIVEN };
enum stop_rule { STOP_RULE_NONE, STOP_RULE_NCP };

struct regularizer_settings {
    enum regularizer_kind kind;
    double weight;    /* λ */
    double strength;  /* multiplies a λ that is chosen from the data */
    double smoothing; /* τ */
    enum smoothing_rule rule;
    size_t dimensions;
    enum apply apply;
    size_t steps;   /* components a cycle, for the two APPLY_CYCLE arrangements */
    size_t restore; /* the Fourier method adds its residual to the data in this cycle; 0: never */
};

/* Whichever comes first. Zero turns off any rule but `cycles`. */
struct stop_settings {
    size_t cycles;
    double seconds;
    double relative_residual; /* ‖Ax − b‖ / ‖b‖ */
    double change;            /* ‖x − x_before‖ / ‖x‖ over a cycle */
    double noise_level;       /* ‖e‖ / ‖b‖, for the discrepancy principle */
    enum stop_rule rule;
};

/* Whether a rule looks at the residual or the objective, which are otherwise not measured. A noise
 * level that is still to be found is NAN. */
static inline bool stop_needs_measures(const struct stop_settings *stop)
{
    return stop->relative_residual > 0 || stop->noise_level != 0 || stop->rule != STOP_RULE_NONE;
}

/* Whether anything but the count of cycles can end the iteration. */
static inline bool stop_has_rule(const struct stop_settings *stop)
{
    return stop_needs_measures(stop) || stop->seconds > 0 || stop->change > 0;
}

struct settings {
    enum method method;
    enum fidelity fidelity;
    double huber_mu;
    size_t block; /* rays in a component; the last may have fewer */
    enum order order;
    uint64_t seed;
    double relaxation;               /* ρ */
    double step_initial, step_decay; /* t = initial / cycle^decay */
    struct regularizer_settings regularizer;
    double lower, upper; /* infinite where open */
    enum support support;
    enum scaling row_scaling, column_scaling; /* M and T */
    enum start start;
    enum window window; /* of FBP, as a method or a start */
    struct stop_settings stop;
};

#endif
