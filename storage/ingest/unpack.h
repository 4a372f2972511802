/* A scan in several files, sent as one archive: tar, plain or compressed, or zip. */
#ifndef RIPGD_STORAGE_INGEST_UNPACK_H
#define RIPGD_STORAGE_INGEST_UNPACK_H

#include "storage/base/folder.h"

bool unpack_is_archive(const char *path);

/* Unpacks the files into `folder`, which it makes; nothing is written outside it. They may take
 * `limit` bytes in all. Adds their names below the folder to `files`. */
bool unpack_archive(const char *path, const char *folder, size_t limit, struct file_list *files,
                    struct fault *fault);

#endif
