/* Disk space held back for the database, so that jobs can be ended and things deleted on a full
 * disk, which is how room is made again.
 *
 * Space that is merely freed goes to whoever writes first, and another program may be quicker. So
 * blocks are allotted to the database's own files, past their ends. The file `reserve` is the last
 * resort: for a start on a full disk, and for file systems that cannot allot or overwrite in place.
 * One thread at a time. */
#ifndef RIPGD_STORAGE_DATABASE_RESERVE_H
#define RIPGD_STORAGE_DATABASE_RESERVE_H

#include <limits.h>

#include "solver/base/fault.h"

enum { RESERVE_BYTES = 2 << 20 };

struct reserve {
    char path[PATH_MAX];
    int database, log; /* descriptors of SQLite's two files, or -1 */
    bool whole;        /* the file `reserve` has its full size */
};

bool reserve_init(struct reserve *reserve, const char *folder, struct fault *fault);

/* Once SQLite has both of its files. */
void reserve_attach(struct reserve *reserve, const char *database_path);

/* Only after SQLite has closed them: closing any descriptor of a file drops the process's locks. */
void reserve_detach(struct reserve *reserve);

/* Allots the blocks. Call it after each write, since a checkpoint gives them back. */
void reserve_allot(const struct reserve *reserve);

/* Takes as much of the file as the disk has room for. Returns whether that is all of it. */
bool reserve_grow(struct reserve *reserve);

/* Removes the file. Returns whether there was one. */
bool reserve_spend(struct reserve *reserve);

#endif
