/* Counts what the whole program allocates, libraries included. It replaces the allocator's entry
 * points, so only a test's own file includes it. */
#ifndef RIPGD_TESTS_SUPPORT_HEAP_COUNT_H
#define RIPGD_TESTS_SUPPORT_HEAP_COUNT_H

#include <malloc.h>
#include <stdatomic.h>
#include <stddef.h>

static atomic_size_t heap_allocations;
static atomic_long heap_bytes, heap_peak; /* a test may lower the peak to the bytes */

static long heap_block_bytes(void *memory)
{
    /* As glibc lays it out, under a sanitizer too: with a header, in steps of 16 bytes. */
    return memory ? (long)((malloc_usable_size(memory) + sizeof(size_t) + 15) / 16 * 16) : 0;
}

static void *heap_note(void *memory)
{
    heap_allocations++;
    long bytes = heap_block_bytes(memory), now = atomic_fetch_add(&heap_bytes, bytes) + bytes;
    long peak = heap_peak;
    while (now > peak && !atomic_compare_exchange_weak(&heap_peak, &peak, now)) {
    }
    return memory;
}

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
/* A sanitizer owns the allocator, and calls these. */
void on_allocation(void *memory, size_t bytes) __asm__("__sanitizer_malloc_hook");
void on_release(void *memory) __asm__("__sanitizer_free_hook");

void on_allocation(void *memory, size_t bytes)
{
    (void)bytes;
    heap_note(memory);
}

void on_release(void *memory)
{
    heap_bytes -= heap_block_bytes(memory);
}
#else
void *library_memalign(size_t alignment, size_t bytes) __asm__("__libc_memalign");
void *library_calloc(size_t count, size_t bytes) __asm__("__libc_calloc");
void *library_realloc(void *memory, size_t bytes) __asm__("__libc_realloc");
void library_free(void *memory) __asm__("__libc_free");
void *counted_memalign(size_t alignment, size_t bytes) __asm__("memalign");
void *counted_aligned_alloc(size_t alignment, size_t bytes) __asm__("aligned_alloc");
int counted_posix_memalign(void **memory, size_t alignment, size_t bytes) __asm__("posix_memalign");
void *counted_malloc(size_t bytes) __asm__("malloc");
void *counted_calloc(size_t count, size_t bytes) __asm__("calloc");
void *counted_realloc(void *memory, size_t bytes) __asm__("realloc");
void counted_free(void *memory) __asm__("free");

void *counted_memalign(size_t alignment, size_t bytes)
{
    return heap_note(library_memalign(alignment, bytes));
}

void *counted_aligned_alloc(size_t alignment, size_t bytes)
{
    return counted_memalign(alignment, bytes);
}

int counted_posix_memalign(void **memory, size_t alignment, size_t bytes)
{
    *memory = counted_memalign(alignment, bytes);
    return *memory == NULL;
}

void *counted_malloc(size_t bytes)
{
    return counted_memalign(_Alignof(max_align_t), bytes);
}

void *counted_calloc(size_t count, size_t bytes)
{
    return heap_note(library_calloc(count, bytes));
}

void *counted_realloc(void *memory, size_t bytes)
{
    heap_bytes -= heap_block_bytes(memory);
    return heap_note(library_realloc(memory, bytes));
}

void counted_free(void *memory)
{
    heap_bytes -= heap_block_bytes(memory);
    library_free(memory);
}
#endif

#endif
