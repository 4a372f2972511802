/* The order in which a cycle visits its units: views, or blocks of rays. */
#ifndef RIPGD_SOLVER_METHOD_ORDER_H
#define RIPGD_SOLVER_METHOD_ORDER_H

#include "solver/base/random.h"
#include "solver/method/settings.h"

struct ordering {
    enum order order;
    size_t capacity;
    size_t *golden; /* ORDER_GOLDEN: every unit */
    size_t *units;  /* this cycle's */
    size_t count;
    const bool *held_out; /* units to skip, or NULL; the owner sets it */
};

/* `angles`, in radians, tell the golden order which units are neighbours; NULL: as numbered. */
struct ordering ordering_create(enum order order, size_t units, const double *angles,
                                struct arena *arena);

/* Fills `units` and `count` for the next cycle. */
void ordering_draw(struct ordering *ordering, struct random *random);

#endif
