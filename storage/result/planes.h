/* An array of floats in a file, (z, y, x) in C order, of which any rectangle can be read and
 * verified for little more than its own bytes. Safe from any thread.
 *
 * Each row has a checksum for every 64 values. They lie in the order (z, x, y), so those of a few
 * columns are together. */
#ifndef RIPGD_STORAGE_RESULT_PLANES_H
#define RIPGD_STORAGE_RESULT_PLANES_H

#include <stdint.h>

#include "solver/base/fault.h"
#include "solver/base/range.h"

struct planes {
    size_t count, size;         /* (count, size, size) */
    int file, sums_file;        /* borrowed; the second is -1 where there are no checksums */
    size_t offset, sums_offset; /* in bytes */
};

/* The bytes of all checksums. */
size_t planes_sums_bytes(const struct planes *planes);

/* Writes the checksums of plane z, whose values these are. */
bool planes_write_sums(const struct planes *planes, size_t z, const float *image,
                       struct fault *fault);

/* The rectangle must lie inside. FAULT_DAMAGED if it fails a checksum. */
bool planes_read(const struct planes *planes, size_t z, struct range rows, struct range columns,
                 float *values, struct fault *fault);

#endif
