/* The files among which a scan lies, and what each was taken as. A file is known by its index. */
#ifndef RIPGD_STORAGE_READERS_INVENTORY_H
#define RIPGD_STORAGE_READERS_INVENTORY_H

#include <stdint.h>

#include "storage/base/folder.h"
#include "storage/readers/reading.h"

#define NO_FILE SIZE_MAX

enum file_use {
    USE_SCAN, /* one file that holds it all */
    USE_SETTINGS,
    USE_VIEWS,
    USE_FLATS,
    USE_DARKS,
    USE_ANGLES,
    USE_NONE
};

struct inventory {
    const struct reading *reading;
    char top[PATH_MAX];     /* the names are paths from here, unless they are absolute */
    struct file_list files; /* in natural order, but for any that parameters bring in */
    unsigned char *uses;    /* an enum file_use for each */
    size_t master;          /* the file that the reader was given; NO_FILE if that is a folder */
};

/* Lists the archive or folder that was sent. For a single file it lists what lies beside it, and
 * `depth` levels of folders, as far as the reading's root allows. Free it even if this fails. */
bool inventory_make(struct inventory *inventory, const struct reading *reading, const char *path,
                    size_t depth, struct fault *fault);

void inventory_free(struct inventory *inventory);

/* For messages. An upload has lost its name. */
const char *inventory_name(const struct inventory *inventory, size_t file);

/* Safe from any thread. */
bool inventory_path(const struct inventory *inventory, size_t file, char path[PATH_MAX],
                    struct fault *fault);

/* Whether it is what file managers and archivers leave behind. */
bool inventory_is_litter(const char *name);

/* Whether the name ends in one of the suffixes, such as "tif tiff", in any case. */
bool inventory_has_suffix(const char *name, const char *suffixes);

/* The length of the number at `at`, or 0. A sign belongs to it after a separator, or at `start`. */
size_t inventory_number_length(const char *start, const char *at);

/* Whether the two lie in one folder. */
bool inventory_adjoin(const char *a, const char *b);

/* Gives `use` to the unused files that a parameter's value names, and refuses if there are none.
 * That is a path or a glob pattern, in any case and from any folder; a folder stands for the files
 * in it. If `suffixes` is not NULL, they are preferred. */
bool inventory_match(struct inventory *inventory, const char *parameter, const char *suffixes,
                     enum file_use use, struct fault *fault);

/* The first file with that use, or NO_FILE. */
size_t inventory_find(const struct inventory *inventory, enum file_use use);

/* The description's `files`: a new reference, or NULL without memory. */
json_t *inventory_report(const struct inventory *inventory);

/* Adds the paths of the files that have a use. */
bool inventory_list_taken(const struct inventory *inventory, struct file_list *paths,
                          struct fault *fault);

#endif
