/* Which of an archive's files is the scan's master. */
#ifndef RIPGD_STORAGE_INGEST_MASTER_H
#define RIPGD_STORAGE_INGEST_MASTER_H

#include "storage/formats/source.h"

/* `files` are names below the source's root, and the source is not open. Takes the user's `master`;
 * else, among the HDF5 files that no other links, the one with the most complete scan. */
bool master_choose(struct source *source, const json_t *files, char master[PATH_MAX],
                   struct fault *fault);

#endif
