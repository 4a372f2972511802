/* The shape and storage of a dataset of numbers, and the reading of a plain one: one that holds its
 * values itself. Read through array.h, which takes virtual datasets too. */
#ifndef RIPGD_STORAGE_READERS_HDF5_PLAIN_H
#define RIPGD_STORAGE_READERS_HDF5_PLAIN_H

#include "storage/readers/hdf5/tree.h"

enum { ARRAY_MAX_RANK = 5, ARRAY_SHAPE_TEXT = 128 };

struct array_shape {
    int rank; /* 0 for a scalar */
    hsize_t sizes[ARRAY_MAX_RANK];
};

struct array_box {
    hsize_t start[ARRAY_MAX_RANK], count[ARRAY_MAX_RANK];
};

struct array {
    char *path; /* as the user knows it */
    struct array_shape shape;
    bool integer;
    hsize_t tile[ARRAY_MAX_RANK]; /* boxes aligned to this read no part of the file twice */

    char *file, *name; /* where it really is */
    bool unsigned16;
    bool filtered;                 /* it, or one of its parts, is compressed or the like */
    bool incomplete;               /* some of it was never written */
    hsize_t chunk[ARRAY_MAX_RANK]; /* zero unless it is chunked */
    size_t cache_bytes;
    bool is_virtual;
    struct mosaic *mosaic; /* the parts of a virtual dataset */
};

/* False if the object is not a dataset of numbers. Opens no other file. */
bool array_shape_of(hid_t object, struct array_shape *shape);
size_t array_shape_count(const struct array_shape *shape); /* SIZE_MAX on overflow */
const char *array_shape_text(const struct array_shape *shape, char text[ARRAY_SHAPE_TEXT]);
#define SHAPE_TEXT(shape) array_shape_text(shape, (char[ARRAY_SHAPE_TEXT]){0})

/* How many of its axes are longer than 1: a MATLAB vector has one. */
int array_shape_long_axes(const struct array_shape *shape);

struct array_box array_whole(const struct array *array);

/* Looks at an open dataset. A virtual one is only marked as such. */
struct array *plain_create(struct tree *tree, hid_t dataset, const char *path, struct fault *fault);
void plain_free(struct array *array); /* NULL is allowed */

bool plain_check_written(const struct array *array, const struct array_box *box,
                         struct fault *fault);

/* Reads one selection into another, as H5Dread does. Check first that it was written. */
bool plain_read(const struct array *array, hid_t type, hid_t memory, hid_t selection, void *values,
                struct fault *fault);

/* Explains the library's last failure. Returns false. */
bool plain_fail(const struct array *array, struct fault *fault);

#endif
