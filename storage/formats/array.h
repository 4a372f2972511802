/* A dataset of numbers, in any type and storage form, read without ever taking fill values for
 * data. It holds no file open between reads, so a scan may have thousands. */
#ifndef RIPGD_STORAGE_FORMATS_ARRAY_H
#define RIPGD_STORAGE_FORMATS_ARRAY_H

#include "storage/formats/source.h"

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
    bool incomplete;               /* some of it was never written */
    hsize_t chunk[ARRAY_MAX_RANK]; /* zero unless it is chunked */
    size_t cache_bytes;
    struct mosaic *mosaic; /* the sources of a virtual dataset */
};

struct array *array_open(struct source *source, const char *path, struct fault *fault);
void array_close(struct array *array); /* NULL is allowed */

/* The same for a dataset that is open already; `depth` counts the virtual datasets above it. */
struct array *array_adopt(struct source *source, hid_t dataset, const char *path, int depth,
                          struct fault *fault);

/* False if the object is not a dataset of numbers. Opens no other file. */
bool array_shape_of(hid_t object, struct array_shape *shape);
size_t array_shape_count(const struct array_shape *shape); /* SIZE_MAX on overflow */
const char *array_shape_text(const struct array_shape *shape, char text[ARRAY_SHAPE_TEXT]);

/* How many of its axes are longer than 1: a MATLAB vector has one. */
int array_shape_long_axes(const struct array_shape *shape);

struct array_box array_whole(const struct array *array);

/* Refuses a box that holds something which was never written. Every read does this too. */
bool array_check_written(const struct array *array, const struct array_box *box,
                         struct fault *fault);
bool array_check_selection(const struct array *array, hid_t selection, struct fault *fault);

/* Read a box in the stored order. What a virtual dataset leaves unmapped is NaN. */
bool array_read_floats(const struct array *array, const struct array_box *box, float *values,
                       struct fault *fault);
bool array_read_doubles(const struct array *array, const struct array_box *box, double *values,
                        struct fault *fault);

/* Reads one selection into another, as H5Dread does. */
bool array_read_selection(const struct array *array, hid_t type, hid_t memory, hid_t selection,
                          void *values, struct fault *fault);

#endif
