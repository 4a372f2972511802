/* Which of the files of an archive or folder is to be read. */
#ifndef RIPGD_STORAGE_READERS_ENTRY_MASTER_H
#define RIPGD_STORAGE_READERS_ENTRY_MASTER_H

#include "storage/base/folder.h"
#include "storage/readers/reading.h"

/* `files` are names below the reading's top. Takes the user's `master`; else the most complete scan
 * that no other file links; else the top itself, if it holds images; else a file that may be a
 * scan. */
bool master_choose(struct reading *reading, const struct file_list *files, char master[PATH_MAX],
                   struct fault *fault);

#endif
