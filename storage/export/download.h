/* A finished result in the format that a client asks for, without a second copy on the disk.
 *
 * npy and uncompressed TIFF hold the same float32 values as the HDF5 file. So a download is a list
 * of pieces: headers, which are in memory, and byte ranges of result.h5. It belongs to one thread
 * at a time, and stays readable if the result is deleted. */
#ifndef RIPGD_STORAGE_EXPORT_DOWNLOAD_H
#define RIPGD_STORAGE_EXPORT_DOWNLOAD_H

#include <stddef.h>

#include "solver/base/fault.h"

enum download_format { DOWNLOAD_HDF5, DOWNLOAD_NPY, DOWNLOAD_TIFF };

struct download;

struct download *download_open(const char *result_path, enum download_format format,
                               struct fault *fault);
void download_close(struct download *download); /* NULL is allowed */

size_t download_size(const struct download *download);
/* A slice that has changed is FAULT_DAMAGED at its last byte; in a small result, at opening. */
bool download_read(struct download *download, size_t offset, void *data, size_t bytes,
                   struct fault *fault);

/* For the writers of formats. Both return false if memory runs out. */

/* Appends a range of the result file. */
bool download_add_range(struct download *download, size_t source, size_t bytes);
/* Writes header bytes: at or past the end, or over earlier header bytes. */
bool download_put(struct download *download, size_t offset, const void *data, size_t bytes);

#endif
