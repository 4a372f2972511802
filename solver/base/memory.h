/* Checked sizes and allocation. */
#ifndef RIPGD_SOLVER_BASE_MEMORY_H
#define RIPGD_SOLVER_BASE_MEMORY_H

#include <stddef.h>
#include <stdint.h>

_Static_assert(sizeof(size_t) == 8, "scans outgrow a 32-bit address space");

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* a·b, or SIZE_MAX on overflow: a size that no allocation and no limit accepts. */
static inline size_t size_product(size_t a, size_t b)
{
    size_t product;
    return __builtin_mul_overflow(a, b, &product) ? SIZE_MAX : product;
}

/* a + b, likewise. */
static inline size_t size_sum(size_t a, size_t b)
{
    return a > SIZE_MAX - b ? SIZE_MAX : a + b;
}

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Zeroed memory for `count` items (0 is allowed), aligned to a cache line; NULL if there is none.
 * Release it with free(). */
__attribute__((malloc)) void *memory_array(size_t count, size_t item_size);

/* Zeroes part of such an array. A large one also gives its pages back until they are next used. */
void memory_clear(void *memory, size_t bytes);

#endif
