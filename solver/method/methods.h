/* The table of methods: which settings each takes, and how it solves. */
#ifndef RIPGD_SOLVER_METHOD_METHODS_H
#define RIPGD_SOLVER_METHOD_METHODS_H

#include <stdbool.h>

#include "solver/method/settings.h"

enum {
    METHOD_TAKES_BLOCKS = 1 << 0, /* visits components in an order, regularizing between them */
    METHOD_TAKES_WIDE_BLOCKS = 1 << 1, /* of more than one ray */
    METHOD_TAKES_RELAXATION = 1 << 2,
    METHOD_TAKES_GRADIENT = 1 << 3, /* FIDELITY_GRADIENT */
};

struct planner;
struct solver;

struct method_kind {
    const char *name;
    bool direct;           /* gives its image at once, with no cycles */
    bool inverts;          /* works from the filtered back-projection, and takes no start */
    bool fourier_residual; /* is measured by the Fourier projector, where that pays */
    unsigned accepts;      /* METHOD_TAKES_… */

    /* Adds its part to a plan. NULL if it needs the projector alone. */
    void (*plan)(const struct planner *planner, const struct settings *settings);
    /* Takes its memory from the arena, which may be counting, and names the state to save. */
    void (*create)(struct solver *solver, struct arena *arena);
    void (*start)(
        struct solver *solver); /* once x is the start; a direct method has none, and solves here */
    void (*cycle)(struct solver *solver);

    /* What "auto" means, for least squares; 0 leaves it to the rules of solver/tune. */
    double usual_step;
    size_t usual_cycles;
};

const struct method_kind *method_kind(enum method method);

/* In the order of enum method; NULL past the last. */
const char *method_name(size_t index);

#endif
