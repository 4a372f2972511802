/* Reading the done slices of a result that is still being made, or that waits to be resumed.
 *
 * The writer keeps a companion, PATH.done, with the place of the slices and a mark for each that it
 * has written. So a reader needs neither the writer nor HDF5, which may be rewriting the file. The
 * marks are never synced: each holds its slice's checksum, and a resumed job sets them anew. */
#ifndef RIPGD_STORAGE_RESULT_DRAFT_H
#define RIPGD_STORAGE_RESULT_DRAFT_H

#include <stddef.h>
#include <stdint.h>

#include "solver/base/fault.h"

struct draft_shape {
    size_t slices, size; /* (slices, size, size) floats */
    size_t offset;       /* of the first slice in the result's file, in bytes */
};

struct draft_mark {
    uint32_t done, checksum;
};

/* For the writer of the result at `path`. Returns the companion's descriptor, or -1. Unless
 * `fresh`, the marks that are there stay. */
int draft_begin(const char *path, struct draft_shape shape, bool fresh, struct fault *fault);

/* Safe from any thread. */
bool draft_set_mark(int companion, size_t index, struct draft_mark mark, struct fault *fault);

/* The slices that were done when it was opened. */
struct draft {
    struct draft_shape shape;
    struct draft_mark *marks; /* one a slice */
    int file;
};

/* `published` is the name that the result gets when it is finished, which may be at any moment.
 * FAULT_NOT_FOUND if there is no draft. Close it even after a failure. */
bool draft_open(struct draft *draft, const char *path, const char *published, struct fault *fault);
void draft_close(struct draft *draft);

/* FAULT_CONFLICT if the slice is not done, and FAULT_NOT_FOUND if there will be no such slice. */
bool draft_read_slice(const struct draft *draft, size_t index, float *image, struct fault *fault);

/* A rough look at the plane across y or x at `index`: slices × size values, which are NaN where a
 * slice is not done. They are not verified, and across x only some are read, and repeated. */
bool draft_sample_section(const struct draft *draft, bool across_x, size_t index, float *values,
                          struct fault *fault);

#endif
