/* The objects in a user's HDF5 file, and in the files that it links. Links are followed here, one
 * step at a time, and never by the library, so that no file is opened outside the root. */
#ifndef RIPGD_STORAGE_READERS_HDF5_TREE_H
#define RIPGD_STORAGE_READERS_HDF5_TREE_H

#include <hdf5.h>
#include <limits.h>

#include "storage/readers/recording.h"

enum { TREE_PATH = ORIGIN_TEXT }; /* the longest path of an object */

struct catalog;

struct tree {
    struct reading *reading;
    json_t *linked;     /* if not NULL, gains a key for each other file that is opened */
    bool seeking_views; /* for the values in `linked` */
    char master[PATH_MAX];
    hid_t top;
    char missing_file[TREE_PATH];  /* the linked file that the last look-up could not open */
    char missing_files[TREE_PATH]; /* all such so far, each after a space */
    char dangling[TREE_PATH];      /* where a soft link led the last look-up in vain */
    char unreadable[256];          /* why the last look-up could not open what it found */
    char unfinished[TREE_PATH];    /* a file of the scan that its writer has not closed */
    bool may_be_partial;           /* there is such a file, or one that seems so */
    struct catalog *catalog;       /* see catalog.h */
};

bool hdf5_recognise(const char *path);

/* Opens the master file. The tree must be zeroed, but for `reading` and `linked`. Even if this
 * fails, release `top` and free `catalog` in the end. */
bool tree_open(struct tree *tree, const char *path, struct fault *fault);

/* Opens the object at `path`, from the master's top or from `base`. Returns a negative value if
 * there is none. tree_find also takes FILE:/PATH, where a parameter of the user names FILE. */
hid_t tree_find(struct tree *tree, const char *path);
hid_t tree_find_from(struct tree *tree, hid_t base, const char *path);

/* The same in the file `name`, as a link from the file that holds `referrer` would name it. */
hid_t tree_find_linked(struct tree *tree, hid_t referrer, const char *name, const char *path);

/* Opens a file that has been found already. */
hid_t hdf5_open_file(const char *path);

/* Closes an identifier of any kind, unless it is negative. */
void hdf5_release(hid_t identifier);

/* Whether the last look-up failed at something that is there: an object that cannot be opened, or a
 * link into a missing file. */
bool tree_was_blocked(const struct tree *tree);

/* Whether there is something at `path`, even if it cannot be opened. */
bool tree_mentions(struct tree *tree, const char *path);

/* The same for flats, darks, keys or angles. A scan is read without those if they are absent, so a
 * soft link there that leads nowhere draws a warning. */
bool tree_has_part(struct tree *tree, const char *path);

bool tree_is_group(struct tree *tree, const char *path);

/* Explains why the last look-up, of `path`, failed. Returns false. */
bool tree_fail_missing(const struct tree *tree, const char *path, struct fault *fault);

/* The innermost reason for the library's last failure. */
const char *hdf5_last_error(char *buffer, size_t size);

/* Paths of objects. Each returns its buffer, which is empty if the path does not fit. The macros
 * bring a buffer that lasts to the end of the enclosing block. */
const char *path_join(char path[TREE_PATH], const char *group, const char *name);
const char *path_parent(char parent[TREE_PATH], const char *path);
#define PATH_JOIN(group, name) path_join((char[TREE_PATH]){0}, group, name)
#define PATH_PARENT(path) path_parent((char[TREE_PATH]){0}, path)
const char *path_name(const char *path);

#endif
