/* Polling a tree of folders. A walk costs one system call for each folder, and lists only those
 * that have changed or are due: writing to a file does not change its folder, so each is also
 * listed ever less often as it lies still. Memory grows with the folders, and not with the files.
 * For one thread. */
#ifndef RIPGD_SERVER_WATCH_WALK_H
#define RIPGD_SERVER_WATCH_WALK_H

#include <stdatomic.h>

#include "server/watch/listing.h"

enum walk_interest {
    WALK_SETTLED,
    WALK_TROUBLED, /* something in it waits for a change */
    WALK_BUSY,     /* list it again at the next walk */
    WALK_INTERESTS
};

struct walk {
    const char *root, *shunned[2]; /* real paths; the latter are not entered */
    const atomic_bool *abandon;
    /* `folder` is from the root: empty, or with a slash at its end. */
    enum walk_interest (*visit)(void *context, const struct listing *listing, const char *folder);
    void *context;

    /* Of the last walk. */
    size_t folders;
    double polling_seconds; /* without the listing */
    struct fault trouble;   /* of a folder that cannot be listed; else FAULT_NONE */

    /* Private; start from zero. */
    struct walked_folder *top;
    double costs[WALK_INTERESTS], earlier_costs[WALK_INTERESTS]; /* seconds to list them all */
};

/* False if the root itself cannot be listed. */
bool walk_once(struct walk *walk);
void walk_release(struct walk *walk);

#endif
