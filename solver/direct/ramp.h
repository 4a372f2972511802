/* The ramp filter of filtered back-projection, applied to one detector row at a time. */
#ifndef RIPGD_SOLVER_DIRECT_RAMP_H
#define RIPGD_SOLVER_DIRECT_RAMP_H

#include "solver/base/arena.h"

enum window { WINDOW_RAMP, WINDOW_SHEPP_LOGAN, WINDOW_COSINE, WINDOW_HAMMING, WINDOW_HANN };

/* The filtered row is `width` wide, and has `lead` columns before the first of the data's. */
struct ramp_shape {
    size_t columns, lead, width;
};

struct ramp;

/* For a team of `members`. The filter is per column, times `scale`. NULL if the arena fails. */
struct ramp *ramp_create(struct ramp_shape shape, enum window window, double scale, size_t members,
                         struct arena *arena);

/* Where a member puts a row, before it calls ramp_apply. */
float *ramp_input(const struct ramp *ramp, size_t member);
void ramp_apply(const struct ramp *ramp, size_t member, float *filtered);

#endif
