/* The methods, and which settings each takes. */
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

struct method_kind {
    const char *name;
    bool direct;      /* gives its image at once, with no cycles */
    unsigned accepts; /* METHOD_TAKES_… */
};

const struct method_kind *method_kind(enum method method);

/* In the order of enum method; NULL past the last. */
const char *method_name(size_t index);

#endif
