/* The result file: NeXus NXtomoproc, with float32 slices in one contiguous range of bytes.
 * Each slice has a checksum, and what reads a whole slice gives FAULT_DAMAGED if it has changed. */
#ifndef RIPGD_STORAGE_RESULT_RESULT_H
#define RIPGD_STORAGE_RESULT_RESULT_H

#include "storage/result/nexus.h"
#include "storage/result/planes.h"

#define RESULT_FILE "result.h5" /* its name in a job's folder */

struct result;

/* Makes a new file with room for every slice, and two companions, which the caller removes at the
 * end: PATH.done (draft.h), and PATH.undo, with which result_open undoes a result_finish that was
 * cut short or never published. */
struct result *result_create(const char *path, const struct result_layout *layout,
                             struct fault *fault);
/* Opens a finished file to read; or, if `writable`, an unfinished one to go on with. A file
 * that is missing or cut short is FAULT_DAMAGED. */
struct result *result_open(const char *path, bool writable, struct fault *fault);
void result_close(struct result *result); /* NULL is allowed */

struct result_layout result_layout(const struct result *result);

/* Where in the file the first slice begins. */
size_t result_offset(const struct result *result);

/* Both are borrowed from the result. The planes come without checksums. */
const char *result_path(const struct result *result);
struct planes result_planes(const struct result *result);

/* A result of release 0.1.0 has none. */
bool result_has_checksums(const struct result *result);

/* FAULT_NOT_FOUND for a plane past the last. */
bool result_check_index(size_t index, size_t count, struct fault *fault);

/* These three are safe from any number of threads, and do not take HDF5's lock. Write only a
 * slice's final values: from then on, clients can fetch it. */
bool result_read_slice(const struct result *result, size_t index, float *image,
                       struct fault *fault);
bool result_write_slice(struct result *result, size_t index, const float *image,
                        struct fault *fault);
bool result_sync(struct result *result, struct fault *fault);

/* An unfinished file does not hold its checksums yet: whoever goes on with it has kept them. */
uint32_t result_slice_checksum(const struct result *result, size_t index);
void result_expect_slice(struct result *result, size_t index, uint32_t checksum);

/* In an unfinished file, this also marks the slice as done or not. */
bool result_verify_slice(const struct result *result, size_t index, struct fault *fault);

/* Whether all slices can be read without keeping a client waiting. */
bool result_is_small(const struct result *result);

/* Of a finished file as a whole. The checksum is put together without reading the slices. */
bool result_file_bytes(const struct result *result, size_t *bytes, struct fault *fault);
bool result_file_checksum(const struct result *result, uint32_t *sum, struct fault *fault);

/* Reads any range of the file. A slice that successive calls read from its first byte to its last
 * is verified. The cursor starts as {0}, and belongs to one thread. */
struct result_cursor {
    size_t next;
    uint32_t sum;
};
bool result_read_bytes(const struct result *result, struct result_cursor *cursor, size_t offset,
                       void *data, size_t bytes, struct fault *fault);

/* Adds the provenance. The caller then closes the file and publishes it. */
bool result_finish(struct result *result, const struct result_provenance *provenance,
                   struct fault *fault);

#endif
