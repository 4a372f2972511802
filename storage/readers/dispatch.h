/* Hands a file to the reader that recognises it. */
#ifndef RIPGD_STORAGE_READERS_DISPATCH_H
#define RIPGD_STORAGE_READERS_DISPATCH_H

#include <limits.h>

#include "storage/readers/recording.h"

/* Chooses among an archive's `files`, which are names below the reading's root. Takes the user's
 * `master`; else, among the files that no other links, the one with the most complete scan. */
bool dispatch_choose_master(struct reading *reading, const json_t *files, char master[PATH_MAX],
                            struct fault *fault);

/* Describes the scan, takes the user's views, and checks that the parts agree. Free the recording
 * even if this fails. */
bool dispatch_scan(struct reading *reading, const char *path, struct recording *recording,
                   struct fault *fault);

/* Adds to `geometry` the fields of a file that is sent as a geometry alone. */
bool dispatch_geometry(struct reading *reading, const char *path, json_t *geometry,
                       struct fault *fault);

#endif
