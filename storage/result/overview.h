/* What a large result needs so that a look at it need not read it all: its binned copies, a tally
 * of its values, its window, and checksums for parts of rows. Together they are 3.4% of its size.
 *
 * They lie in PATH.cache/, which no record lists and no backup holds: all of it can be made again.
 * An open overview is safe from any thread. */
#ifndef RIPGD_STORAGE_RESULT_OVERVIEW_H
#define RIPGD_STORAGE_RESULT_OVERVIEW_H

#include "storage/result/planes.h"
#include "storage/result/result.h"
#include "storage/result/tally.h"

#define OVERVIEW_SUFFIX ".cache"

enum { OVERVIEW_FINEST_BIN = 4, OVERVIEW_MOST_LEVELS = 16 };

struct overview {
    int file; /* -1 if there is none, and then the rest means nothing */
    struct planes whole;
    /* Level i is the result averaged over cubes of OVERVIEW_FINEST_BIN << i, or over as many
     * slices as there are. Voxels that fill no cube are left out. */
    struct planes levels[OVERVIEW_MOST_LEVELS];
    size_t level_count;
    struct value_window window, extremes;
    size_t tally_offset, tally_entries, tally_checksum;
};

/* Reads the finished result at `path` once, unless it is small or has a sound overview. Waits for
 * whoever is making it. `wanted` is asked before each slice; a no is FAULT_INTERRUPTED. */
typedef bool overview_wanted(void *context);
bool overview_make(const char *path, overview_wanted *wanted, void *context, struct fault *fault);

/* Takes the overview, if there is one, along with a result that is renamed. Best effort. */
void overview_move(const char *from, const char *to);

/* Finds none if it is absent, damaged or another result's. It borrows from the result. */
void overview_open(struct overview *overview, const struct result *result);
void overview_close(struct overview *overview);

/* Removes a damaged one, so that the next overview_make makes it anew. */
void overview_remove(const struct result *result);

/* FAULT_DAMAGED if the tally has changed; nothing has then been added. */
bool overview_histogram(const struct overview *overview, struct histogram *histogram,
                        struct fault *fault);

#endif
