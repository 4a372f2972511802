/* The ramp filter of filtered back-projection, applied to one detector row at a time. */
#ifndef RIPGD_SOLVER_METHOD_RAMP_H
#define RIPGD_SOLVER_METHOD_RAMP_H

#include "solver/base/thread_team.h"
#include "solver/method/settings.h"

/* The filtered row is `width` wide, and has `lead` columns before the first of the data's. */
struct ramp_shape {
    size_t columns, lead, width;
};

struct ramp;

/* For a team of `members`. The filter is per column, times `scale`. NULL if memory runs out. */
struct ramp *ramp_create(struct ramp_shape shape, enum window window, double scale, size_t members);
void ramp_destroy(struct ramp *ramp); /* NULL is allowed */

/* Where a member puts a row, before it calls ramp_apply. */
float *ramp_input(const struct ramp *ramp, size_t member);
void ramp_apply(const struct ramp *ramp, size_t member, float *filtered);

#endif
