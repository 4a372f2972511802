/* Keeps the arrays that have a value for every ray in nameless files instead of memory. They are
 * mapped, so the solver uses them like any other; and since it goes through them view by view, only
 * the pages of the last few views need be resident. A spill belongs to one team's leader. */
#ifndef RIPGD_SERVER_PIPELINE_SPILL_H
#define RIPGD_SERVER_PIPELINE_SPILL_H

#include "solver/base/arena.h"
#include "solver/base/fault.h"

/* It starts as zeros, but for the folder, and must outlive its arenas. */
struct spill {
    const char *folder;
    struct arena_spill hook;
    struct mapping *mappings;
    double shed_at;
    bool failed; /* a file could not be made, for the reason in `fault` */
    struct fault fault;
};

/* An arena for a problem of so many rays. There is one at a time. */
struct arena spill_arena(struct spill *spill, size_t rays);

/* Why that arena has failed; returns false. */
bool spill_fail(const struct spill *spill, struct fault *fault);

/* The file under an array that its arena gave. Writing to it changes the array. */
int spill_file(const struct spill *spill, const void *array);

/* Leaves the pages that have been touched to the page cache. Cheap enough to call for every ray. */
void spill_shed(struct spill *spill);

/* A nameless file of zeros in `folder`, which takes room as it is written; -1 on failure. */
int spill_create_file(const char *folder, size_t bytes, struct fault *fault);

#endif
