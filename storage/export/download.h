/* A part of a finished result as one file, without a copy of it on the disk.
 *
 * A download is a list of pieces: headers, which are in memory; byte ranges of result.h5; values,
 * which are worked out a few rows at a time; and checksums of other pieces. So its size is known at
 * once, and any range of it can be read. It belongs to one thread at a time. */
#ifndef RIPGD_STORAGE_EXPORT_DOWNLOAD_H
#define RIPGD_STORAGE_EXPORT_DOWNLOAD_H

#include "storage/export/excerpt.h"

struct download;

/* An empty one. It copies the excerpt, whose volume must outlast it. */
struct download *download_create(const struct excerpt *excerpt, struct fault *fault);
void download_close(struct download *download); /* NULL is allowed */

size_t download_size(const struct download *download);

/* Changes with the headers and with the part. */
uint32_t download_fingerprint(const struct download *download);

/* How many bytes make a moment's work; 0 if reading is no more than copying from the result. */
size_t download_stride(const struct download *download);

/* Gives FAULT_DAMAGED for values that fail their checksum. Where they are copied, that is on
 * reading the last byte of the slice. */
bool download_read(struct download *download, size_t offset, void *data, size_t bytes,
                   struct fault *fault);

/* For the writers of formats. Each appends, and a lack of memory sticks until download_check. */

void download_add_bytes(struct download *download, const void *data, size_t bytes);
/* Little-endian, in up to 8 bytes. */
void download_add_number(struct download *download, size_t value, size_t bytes);
/* A range of the result's file. */
void download_add_file(struct download *download, size_t from, size_t bytes);
/* Those of the excerpt. */
void download_add_slices(struct download *download, struct range slices);
/* The 4 bytes of the CRC-32 of a range of the download, which holds no checksum itself. Each slice
 * of the excerpt can have one such range. */
void download_add_checksum(struct download *download, size_t slice, struct range covered);

bool download_check(const struct download *download, struct fault *fault);

#endif
