/* A folder below the export root, reached without following any link; and files that appear in it
 * whole, under a name that was free. Others may be changing the folder meanwhile, so everything
 * goes through descriptors. A destination belongs to one thread. */
#ifndef RIPGD_SERVER_DELIVER_DESTINATION_H
#define RIPGD_SERVER_DELIVER_DESTINATION_H

#include <limits.h>
#include <sys/types.h>

#include "solver/base/fault.h"

#define DESTINATION_DRAFT "part" /* what the caller makes in `staging` */

struct destination {
    char path[PATH_MAX]; /* from the root; empty, or ending in a slash */
    int folder, staging;
    char staging_name[64];
};

/* `given` is relative to the real path `root`, or absolute. One that would lead out of the root is
 * FAULT_FORBIDDEN. It changes nothing, and does not mind folders that are yet to be made. `whole`
 * becomes the folder's real path. */
bool destination_check(const char *root, const char *given, char whole[PATH_MAX],
                       struct fault *fault);

/* Makes the folder, and a hidden one in it that belongs to `owner`, which is a job's id. What a
 * crash has left of that is removed. Close it even if this fails. */
bool destination_open(struct destination *destination, const char *root, const char *given,
                      const char *owner, struct fault *fault);
void destination_close(struct destination *destination);

/* The inode of a name in the folder, or of the draft; 0 if there is none. */
ino_t destination_find(const struct destination *destination, const char *name);
ino_t destination_draft(const struct destination *destination);

bool destination_sync_draft(const struct destination *destination, struct fault *fault);

/* Moves the draft into the folder for good. FAULT_CONFLICT if the name is taken. */
bool destination_publish(const struct destination *destination, const char *name,
                         struct fault *fault);

#endif
