/* A list of all that a file holds, for the layouts whose names are free. */
#ifndef RIPGD_STORAGE_READERS_HDF5_CATALOG_H
#define RIPGD_STORAGE_READERS_HDF5_CATALOG_H

#include "storage/readers/hdf5/array.h"

enum entry_kind {
    ENTRY_GROUP,
    ENTRY_NUMBERS,
    ENTRY_OTHER,
    ENTRY_MISSING /* it cannot be opened, or is a link into a file that is not there */
};

struct entry {
    char *path;
    enum entry_kind kind;
    struct array_shape shape; /* of ENTRY_NUMBERS */
};

/* Depth first, by name, through links; bounded in depth and length. The top is the first entry. */
struct catalog {
    struct entry *entries; /* the one after the last has no path */
    size_t count;
};

/* Made on first use and kept in the tree. Empty if memory runs out. */
const struct catalog *catalog_of(struct tree *tree);
void catalog_free(struct catalog *catalog);

/* Declares `entry`, and steps it through the tree's catalog. */
#define FOR_EACH_ENTRY(tree)                                                                       \
    for (const struct entry *entry = catalog_of(tree)->entries; entry && entry->path; entry++)

/* Whether `path` is `group` or lies below it. */
bool catalog_within(const char *path, const char *group);

#endif
