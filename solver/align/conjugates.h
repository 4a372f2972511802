/* A fan measures each line twice, from opposite sides, and the two values agree only if the sense
 * of rotation is right. Safe from any thread. */
#ifndef RIPGD_SOLVER_ALIGN_CONJUGATES_H
#define RIPGD_SOLVER_ALIGN_CONJUGATES_H

#include "solver/base/arena.h"
#include "solver/sinogram/sinogram.h"

struct fan {
    double center, focal_length; /* in columns; the second is negative for the other sense */
};

/* The mean square of such pairs' differences, which are smoothed against noise. NAN if there are
 * too few, or if the arena is not ready. */
double conjugates_misfit(const struct sinogram *sinogram, struct fan fan, struct arena *arena);

#endif
