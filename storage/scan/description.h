/* The description that the ingest child writes. The child has read a stranger's file, so nothing
 * that it says is believed before it has been checked here. */
#ifndef RIPGD_STORAGE_SCAN_DESCRIPTION_H
#define RIPGD_STORAGE_SCAN_DESCRIPTION_H

#include <jansson.h>

#include "solver/base/fault.h"

#define DESCRIPTION_FILE "description.json"
#define SINOGRAM_FILE "sinogram.f32"
#define FLAT_FILE "flat.f32"
#define TRUTH_FILE "truth.f32"
#define MATRIX_STARTS_FILE "matrix.starts.u64"
#define MATRIX_INDICES_FILE "matrix.indices.u32"
#define MATRIX_VALUES_FILE "matrix.values.f32"

/* Jobs repeat their dataset's warnings, except this one: a job always has angles. */
#define DESCRIPTION_NO_ANGLES "The file gives no angles: a job must bring them in its geometry."

#define DESCRIPTION_LEAST_KEV 0.01
#define DESCRIPTION_MOST_KEV 1e5

enum {
    DESCRIPTION_MAX_VIEWS = 1 << 21,
    DESCRIPTION_MAX_GRID = 65535, /* so that a pixel's number fits 32 bits */
    DESCRIPTION_MAX_WARNINGS = 100,
    DESCRIPTION_MAX_FILE_GROUPS = 350,
    DESCRIPTION_MAX_SENTENCE = 2047 /* bytes */
};

struct scan_shape {
    size_t views, rows, columns;
};

/* Every product of these sizes that measures an array, in bytes, fits a size_t. */
struct description {
    json_t *json;            /* owned by the caller */
    struct scan_shape shape; /* zero for a geometry alone */
    size_t truth_slices, truth_size;
    size_t matrix_rows, matrix_pixels, matrix_entries;
};

/* `of_scan` is false for the description of a geometry alone. */
bool description_parse(struct description *description, const char *text, size_t length,
                       bool of_scan, struct fault *fault);
bool description_load(struct description *description, const char *folder, bool of_scan,
                      struct fault *fault);

/* Opens one of the child's files for reading, if it is a regular file. Returns -1 on failure. */
int description_open_file(const char *folder, const char *name, size_t *bytes, struct fault *fault);

#endif
