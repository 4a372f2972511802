/* A scan in several files, sent as one archive: tar, plain or compressed, or zip. */
#ifndef RIPGD_STORAGE_INGEST_UNPACK_H
#define RIPGD_STORAGE_INGEST_UNPACK_H

#include <jansson.h>

#include "solver/base/fault.h"

bool unpack_is_archive(const char *path);

/* Unpacks the files into `folder`, which it makes; nothing is written outside it. They may take
 * `limit` bytes in all. Returns their names below the folder, as a list that the caller owns. */
json_t *unpack_archive(const char *path, const char *folder, size_t limit, struct fault *fault);

#endif
