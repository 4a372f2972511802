/* Which of an archive's files is the scan's master. */
#ifndef RIPGD_STORAGE_READERS_MASTER_H
#define RIPGD_STORAGE_READERS_MASTER_H

#include <limits.h>

#include "storage/readers/reading.h"

/* `files` are names below the reading's root. Takes the user's `master`; else, among the files
 * that no other links, the one with the most complete scan. */
bool master_choose(struct reading *reading, const json_t *files, char master[PATH_MAX],
                   struct fault *fault);

#endif
