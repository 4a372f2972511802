/* The sinogram's file while it is written: in pieces, in any order and from any thread. */
#ifndef RIPGD_STORAGE_INGEST_SINK_H
#define RIPGD_STORAGE_INGEST_SINK_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#include "solver/base/fault.h"

/* The caller sets the first three members, zeroes the rest, and owns the file. */
struct sink {
    int file;
    size_t bytes;
    bool lasting; /* it will be kept, so it needs a checksum, and starts for the disk early */

    _Atomic uint32_t checksum; /* of a lasting file, once every byte is written */
    atomic_size_t written;
};

/* Writes bytes that have not been written before. */
bool sink_write(struct sink *sink, const void *data, size_t bytes, size_t offset,
                struct fault *fault);

/* Replaces bytes that have. */
bool sink_rewrite(struct sink *sink, const void *data, size_t bytes, size_t offset,
                  struct fault *fault);

#endif
