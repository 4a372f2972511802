/* OME-Zarr 0.4, key by key. Level L of its pyramid is the excerpt with 2^L times the bin. */
#ifndef RIPGD_STORAGE_EXPORT_ZARR_H
#define RIPGD_STORAGE_EXPORT_ZARR_H

#include "storage/base/buffer.h"
#include "storage/export/excerpt.h"

/* Whether the key names a chunk that gathers so many voxels that it wants an overview. */
bool zarr_is_coarse(const struct excerpt *excerpt, const char *key);

/* Adds what a key such as ".zattrs" or "0/1/2/3" holds to an empty buffer, which the caller
 * releases. FAULT_NOT_FOUND if there is no such key. */
bool zarr_read(const struct excerpt *excerpt, const char *key, struct buffer *content,
               struct fault *fault);

#endif
