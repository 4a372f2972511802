#include "solver/base/arena.h"

#include <stdlib.h>

#include "solver/base/memory.h"

enum { ARRAY_OVERHEAD = 128 }; /* its item, its alignment and the allocator's own header */

struct arena_item {
    struct arena_item *next;
    void *object;
    void (*release)(void *object);
};

struct arena arena_scratch(struct arena *parent)
{
    return (struct arena){.counting = parent->counting, .spill = parent->spill, .parent = parent};
}

void arena_release(struct arena *arena)
{
    while (arena->items) {
        struct arena_item *item = arena->items;
        arena->items = item->next;
        item->release(item->object);
        free(item);
    }
    for (struct arena *above = arena->parent; above; above = above->parent) {
        above->bytes -= arena->bytes;
    }
    arena->bytes = 0;
}

void arena_fail(struct arena *arena)
{
    for (; arena; arena = arena->parent) {
        arena->failed = true;
    }
}

bool arena_adopt(struct arena *arena, void *object, void (*release)(void *object))
{
    struct arena_item *item = object ? malloc(sizeof *item) : NULL;
    if (item) {
        *item = (struct arena_item){arena->items, object, release};
        arena->items = item;
        return true;
    }
    if (object) {
        release(object);
    }
    arena_fail(arena);
    return false;
}

static void tally(struct arena *arena, size_t count, size_t item_size)
{
    size_t bytes = size_sum(size_product(count, item_size), ARRAY_OVERHEAD);
    for (; arena; arena = arena->parent) {
        arena->bytes = size_sum(arena->bytes, bytes);
        arena->peak = size_max(arena->peak, arena->bytes);
    }
}

void *arena_record(struct arena *arena, size_t count, size_t item_size)
{
    tally(arena, count, item_size);
    void *memory = arena->failed ? NULL : memory_array(count, item_size);
    return arena_adopt(arena, memory, free) ? memory : NULL;
}

void *arena_array(struct arena *arena, size_t count, size_t item_size)
{
    const struct arena_spill *spill = arena->spill;
    if (spill && count > 0 && count % spill->count == 0) {
        return arena->counting || arena->failed
                   ? NULL
                   : spill->take(spill->context, size_product(count, item_size), arena);
    }
    if (arena->counting) {
        tally(arena, count, item_size);
        return NULL;
    }
    return arena_record(arena, count, item_size);
}

bool arena_ready(const struct arena *arena)
{
    while (arena->parent) {
        arena = arena->parent;
    }
    return !arena->counting && !arena->failed;
}
