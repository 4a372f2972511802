/* Hands a file to the reader that recognises it. */
#ifndef RIPGD_STORAGE_READERS_ENTRY_DISPATCH_H
#define RIPGD_STORAGE_READERS_ENTRY_DISPATCH_H

#include "storage/readers/recording.h"

/* NULL if none recognises it. */
const struct reader *dispatch_find_reader(const char *path);

/* Describes the scan in a file or in the reading's top, takes the user's views, and checks that the
 * parts agree. Free the recording even if this fails. */
bool dispatch_scan(struct reading *reading, const char *path, struct recording *recording,
                   struct fault *fault);

/* Adds to `geometry` the fields of a file that is sent as a geometry alone. */
bool dispatch_geometry(struct reading *reading, const char *path, json_t *geometry,
                       struct fault *fault);

#endif
