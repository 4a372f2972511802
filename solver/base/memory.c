#include "solver/base/memory.h"

#include <stdlib.h>
#include <string.h>

enum { CACHE_LINE = 64 };

void *memory_array(size_t count, size_t item_size)
{
    size_t bytes = size_product(count, item_size);
    if (bytes > PTRDIFF_MAX / 2) {
        return NULL;
    }
    bytes = (bytes / CACHE_LINE + 1) * CACHE_LINE;
    void *memory = aligned_alloc(CACHE_LINE, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}
