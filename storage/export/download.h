/* A finished result in the format that a client asks for, without a second copy on the disk.
 *
 * npy and uncompressed TIFF hold the same float32 values as the HDF5 file. So a download is a list
 * of pieces: headers, which are in memory, and byte ranges of result.h5. It belongs to one thread
 * at a time, and stays readable if the result is deleted. */
#ifndef RIPGD_STORAGE_EXPORT_DOWNLOAD_H
#define RIPGD_STORAGE_EXPORT_DOWNLOAD_H

#include "storage/result/result.h"

struct download;

/* A row of the table in table.c. */
struct result_format {
    const char *suffix; /* its name, such as ".tif" */
    const char *media_type;
    /* Fills an empty download, with download_put and download_add_range. */
    bool (*write)(struct download *download, const struct result *result, struct fault *fault);
};

/* Ends with NULL. The first is the default. */
extern const struct result_format *const result_formats[];

struct download *download_open(const char *result_path, const struct result_format *format,
                               struct fault *fault);
void download_close(struct download *download); /* NULL is allowed */

size_t download_size(const struct download *download);
/* Gives FAULT_DAMAGED on reading the last byte of a slice that fails its checksum. A small result
 * is checked as a whole by download_open. */
bool download_read(struct download *download, size_t offset, void *data, size_t bytes,
                   struct fault *fault);

/* For the writers of formats. Both return false if memory runs out. */

/* Appends a range of the result file. */
bool download_add_range(struct download *download, size_t from, size_t bytes);
/* Writes header bytes: at or past the end, or over earlier header bytes. */
bool download_put(struct download *download, size_t offset, const void *data, size_t bytes);

#endif
