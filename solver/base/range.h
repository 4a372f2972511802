/* Consecutive indices. */
#ifndef RIPGD_SOLVER_BASE_RANGE_H
#define RIPGD_SOLVER_BASE_RANGE_H

#include <stdbool.h>
#include <stddef.h>

struct range {
    size_t begin, end; /* end is excluded */
};

static inline size_t range_length(struct range range)
{
    return range.end - range.begin;
}

static inline bool range_holds(struct range range, size_t index)
{
    return range.begin <= index && index < range.end;
}

/* The shortest range that holds both. */
static inline struct range range_hull(struct range a, struct range b)
{
    return (struct range){a.begin < b.begin ? a.begin : b.begin, a.end > b.end ? a.end : b.end};
}

/* One of `parts` nearly equal pieces of [0, count). */
static inline struct range range_part(size_t count, size_t part, size_t parts)
{
    return (struct range){count * part / parts, count * (part + 1) / parts};
}

#endif
