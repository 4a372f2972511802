/* The entries of one folder, and marks by which a change to a file shows. Links are left out: one
 * leads either out of the watched folder, or to what is seen anyway. */
#ifndef RIPGD_SERVER_WATCH_LISTING_H
#define RIPGD_SERVER_WATCH_LISTING_H

#include <dirent.h>
#include <jansson.h>
#include <stdint.h>
#include <sys/stat.h>

#include "server/watch/names.h"
#include "storage/base/buffer.h"

struct listed {
    const char *name;
    enum name_kind kind;
};

struct listing {
    DIR *folder;
    struct listed *entries; /* by strcmp, without the strays */
    size_t count;
    struct buffer names;
};

/* `name` is absolute, or from the open folder `at`. Close it even if this fails. */
bool listing_open(struct listing *listing, int at, const char *name, struct fault *fault);
void listing_close(struct listing *listing);

/* Marks have 63 bits, and those of several files are joined by ^. None depends on an inode, which
 * a new mount may change. */

uint64_t mark_of_text(const char *text);

/* Of size and time of writing alone; never 0. */
uint64_t mark_of_contents(const struct stat *status);

/* Also of the name, and of the time of any change, such as of the permissions. */
uint64_t mark_of_file(const char *name, const struct stat *status);

/* Of the entries of some kinds, a bit for each, whose names begin with `prefix`. */
uint64_t mark_of_entries(const struct listing *listing, unsigned kinds, const char *prefix);

/* Of a survey's `links`, looked for as the reader does from the file `master` below `root`. */
uint64_t mark_of_links(const char *root, const char *master, const json_t *links);

#endif
