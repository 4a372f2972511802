/* A seeded generator (SplitMix64) whose whole state is one word, the same on every platform. */
#ifndef RIPGD_SOLVER_BASE_RANDOM_H
#define RIPGD_SOLVER_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

struct random {
    uint64_t state; /* start it at the seed */
};

uint64_t random_bits(struct random *random);
size_t random_below(struct random *random, size_t limit); /* in [0, limit) */
double random_uniform(struct random *random);             /* in [0, 1) */
double random_normal(struct random *random);              /* mean 0, variance 1 */

#endif
