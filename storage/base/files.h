/* File operations that finish or say why not. All are safe from any thread, and every descriptor
 * is close-on-exec. */
#ifndef RIPGD_STORAGE_BASE_FILES_H
#define RIPGD_STORAGE_BASE_FILES_H

#include <limits.h>
#include <stddef.h>

#include "solver/base/fault.h"

bool files_join(char path[PATH_MAX], const char *folder, const char *name, struct fault *fault);

/* Opens folder/name with open(2)'s flags. Returns -1 on failure, with FAULT_NOT_FOUND if that is
 * the reason. */
int files_open(const char *folder, const char *name, int flags, struct fault *fault);

/* Closes a descriptor unless it is -1. */
void files_close(int file);

bool files_size(int file, size_t *bytes, struct fault *fault);

/* Transfer exactly `bytes` at `offset`; a file that ends sooner is a failure. */
bool files_read(int file, void *data, size_t bytes, size_t offset, struct fault *fault);
bool files_write(int file, const void *data, size_t bytes, size_t offset, struct fault *fault);

/* Makes a folder and its missing parents. */
bool files_make_folder(const char *path, struct fault *fault);

/* Makes a new private folder in `parent`. */
bool files_make_temporary(char path[PATH_MAX], const char *parent, struct fault *fault);

/* Flushes a file, or a folder and all that it holds, to the disk. */
bool files_sync(const char *path, struct fault *fault);

/* Starts a range of a file on its way to the disk, so that a later sync has less to wait for. That
 * sync reports any failure. */
void files_start_sync(int file, size_t offset, size_t bytes);

/* Flushes one file or folder, and its name in its parent, but not what a folder holds. */
bool files_sync_entry(const char *path, struct fault *fault);

/* Flushes the names that a folder holds, and no more. */
bool files_sync_folder(const char *path, struct fault *fault);

/* Syncs `from`, renames it to `to` and syncs the new name: a crash leaves all of it or none. */
bool files_publish(const char *from, const char *to, struct fault *fault);

struct files_part {
    const void *data;
    size_t bytes;
};

/* Publishes the parts, one after another, as folder/name. One call at a time for each name. */
bool files_replace(const char *folder, const char *name, const struct files_part *parts,
                   size_t count, struct fault *fault);

/* Copies `bytes` from one open file to another. */
bool files_copy_range(int from, size_t from_offset, int to, size_t to_offset, size_t bytes,
                      struct fault *fault);

/* Removes a file, or a folder and all that it holds, without following links. Best effort. */
void files_remove(const char *path);

#endif
