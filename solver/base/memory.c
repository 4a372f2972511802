#include "solver/base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };

void *memory_array(size_t count, size_t item_size)
{
    size_t bytes = size_product(count, item_size);
    if (bytes > PTRDIFF_MAX / 2) {
        return NULL;
    }
    bytes = (bytes / CACHE_LINE + 1) * CACHE_LINE;
    void *memory = aligned_alloc(CACHE_LINE, bytes);
    /* Huge pages spare a pass over an image its TLB misses. A refusal does no harm. */
    size_t skip = -(uintptr_t)memory % HUGE_PAGE;
    if (memory && bytes >= skip + HUGE_PAGE) {
        (void)madvise((char *)memory + skip, (bytes - skip) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    }
    if (memory) {
        memory_clear(memory, bytes);
    }
    return memory;
}

void memory_clear(void *memory, size_t bytes)
{
    size_t skip = -(uintptr_t)memory % HUGE_PAGE;
    size_t whole = bytes > skip ? (bytes - skip) / HUGE_PAGE * HUGE_PAGE : 0;
    if (whole < 2 * (size_t)HUGE_PAGE ||
        madvise((char *)memory + skip, whole, MADV_DONTNEED) != 0) {
        memset(memory, 0, bytes);
        return;
    }
    memset(memory, 0, skip);
    memset((char *)memory + skip + whole, 0, bytes - skip - whole);
}
