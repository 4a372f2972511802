/* New files and folders in an open directory. None follows a link, and a name that exists is
 * FAULT_CONFLICT. Safe from any thread. */
#ifndef RIPGD_STORAGE_EXPORT_TARGET_H
#define RIPGD_STORAGE_EXPORT_TARGET_H

#include "storage/export/download.h"

/* Returns the new folder's descriptor, or -1. */
int target_make_folder(int folder, const char *name, struct fault *fault);

bool target_write_bytes(int folder, const char *name, const void *data, size_t bytes,
                        struct fault *fault);

/* `excerpt` is the download's, whose volume says when to give up. */
bool target_write_download(int folder, const char *name, struct download *download,
                           const struct excerpt *excerpt, struct fault *fault);

#endif
