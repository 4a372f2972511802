/* Consecutive indices. */
#ifndef RIPGD_SOLVER_BASE_RANGE_H
#define RIPGD_SOLVER_BASE_RANGE_H

#include <stddef.h>

struct range {
    size_t begin, end; /* end is excluded */
};

/* One of `parts` nearly equal pieces of [0, count). */
static inline struct range range_part(size_t count, size_t part, size_t parts)
{
    return (struct range){count * part / parts, count * (part + 1) / parts};
}

#endif
