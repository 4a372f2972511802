/* Writing a part of a finished result to the disk, in bounded memory. Safe from any thread. */
#ifndef RIPGD_STORAGE_EXPORT_SAVE_H
#define RIPGD_STORAGE_EXPORT_SAVE_H

#include <stdatomic.h>

#include "storage/export/part.h"

/* What a name in a format usually ends in: ".h5" for "h5", and likewise for "npy", "tif", "zip" and
 * "zarr"; "" for "tif-stack". The last two are folders. NULL if there is no such format. */
const char *save_suffix(const char *format);

struct save_order {
    const char *result_path;
    const struct part *part;
    const char *format;
    int folder;                 /* an open directory, which stays the caller's */
    const char *name;           /* of the new file or folder in it, without a slash */
    const atomic_bool *abandon; /* once true, the work ends as FAULT_INTERRUPTED; may be NULL */
};

/* Follows no link and overwrites nothing: a name that exists is FAULT_CONFLICT. It neither syncs
 * nor removes what a failure leaves, so write into a private folder. A part that does not fit the
 * result is FAULT_INVALID, and a result that has changed is FAULT_DAMAGED. */
bool save_part(const struct save_order *order, struct fault *fault);

#endif
