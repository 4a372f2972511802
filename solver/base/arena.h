/* Memory that is released all at once, or only counted.
 *
 * Code that takes its arrays from an arena also estimates them: given a counting arena, it asks for
 * the same sizes and gets NULL. So it first asks for everything, and touches the arrays only if
 * arena_ready says so. An arena starts as {0}, and is for one thread at a time. */
#ifndef RIPGD_SOLVER_BASE_ARENA_H
#define RIPGD_SOLVER_BASE_ARENA_H

#include <stdbool.h>
#include <stddef.h>

struct arena;

/* Another home for the arrays that have a multiple of `count` items. They are not counted. */
struct arena_spill {
    size_t count;
    void *context;
    /* Zeros that the arena has adopted; or NULL, and then the arena has failed. */
    void *(*take)(void *context, size_t bytes, struct arena *arena);
};

struct arena {
    bool counting;
    bool failed;        /* memory ran out; it stays set */
    size_t bytes, peak; /* now and at most, with its scratch arenas; SIZE_MAX on overflow */
    const struct arena_spill *spill; /* may be NULL */
    struct arena *parent;
    struct arena_item *items;
};

/* For temporary arrays. Its bytes and its failure are also the parent's. Release it first. */
struct arena arena_scratch(struct arena *parent);
void arena_release(struct arena *arena);

/* As memory_array. NULL if the arena is counting, or has failed. */
void *arena_array(struct arena *arena, size_t count, size_t item_size);

/* The same for what the layout itself needs, such as a struct: a counting arena allocates it too.
 */
void *arena_record(struct arena *arena, size_t count, size_t item_size);

/* Makes the arena release something else. On failure, as for NULL, that is released at once. */
bool arena_adopt(struct arena *arena, void *object, void (*release)(void *object));

/* Records that memory ran out elsewhere. */
void arena_fail(struct arena *arena);

/* Whether every array that was asked for exists. */
bool arena_ready(const struct arena *arena);

#endif
