/* A layout is one convention for where a scan lies in an HDF5 file, and one row of the table in
 * layouts/table.c. It only names the places; gather.c then opens them in the same way for all. */
#ifndef RIPGD_STORAGE_READERS_HDF5_LAYOUT_H
#define RIPGD_STORAGE_READERS_HDF5_LAYOUT_H

#include "storage/readers/hdf5/frame_array.h"
#include "storage/readers/hdf5/quantity.h"

enum { SERIES_BEFORE, SERIES_AFTER, SERIES_COUNT };

/* Paths in the file; each is empty if there is no such thing. */
struct places {
    char home[TREE_PATH]; /* the group that the layout starts from */
    char data[TREE_PATH];
    char axes[VALUE_TEXT]; /* the data's order, where the layout knows it */
    char angles[TREE_PATH];
    char image_key[TREE_PATH];
    char flats[SERIES_COUNT][TREE_PATH];
    char darks[SERIES_COUNT][TREE_PATH];
};

struct layout {
    const char *name;

    /* Fills the places if the file has this layout. `wanted` is the user's data_path or NULL; a
     * layout uses it to choose among several scans. */
    bool (*locate)(struct tree *tree, const char *wanted, struct places *places);

    /* The rest may be NULL. */

    /* Lists the frames, where they are not arrays at the places. */
    bool (*gather)(struct tree *tree, const struct places *places, struct recording *recording,
                   struct fault *fault);

    /* Adds what else the file says, once the frames and the listed angles are known. */
    bool (*describe)(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault);

    /* Reads what the file says of single frames, once the views are chosen. */
    void (*annotate)(struct tree *tree, const struct places *places, struct recording *recording);
};

/* Ends with NULL. The first that locates a scan is taken. */
extern const struct layout *const layouts[];

/* Finds the file's layout, and applies the user's paths to its places. */
const struct layout *layout_choose(struct tree *tree, struct places *places, struct fault *fault);

/* Sets `path` to the first of `names`, which end with NULL, that the group has; else empties it.
 * LAYOUT_PICK_PART is for flats, darks, keys and angles: see tree_has_part. */
bool layout_pick(bool (*has)(struct tree *tree, const char *path), struct tree *tree,
                 char path[TREE_PATH], const char *group, const char *const *names);
#define LAYOUT_PICK(tree, path, group, ...)                                                        \
    layout_pick(tree_mentions, tree, path, group, (const char *const[]){__VA_ARGS__, NULL})
#define LAYOUT_PICK_PART(tree, path, group, ...)                                                   \
    layout_pick(tree_has_part, tree, path, group, (const char *const[]){__VA_ARGS__, NULL})

/* Takes the X-ray source's type, name and probe from a group, as far as it gives them. */
bool layout_read_source(struct tree *tree, const char *group, struct recording *recording,
                        struct fault *fault);

#endif
