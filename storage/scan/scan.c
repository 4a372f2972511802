#include "storage/scan/scan.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the arrays are used as they are stored");

struct mapping {
    void *memory;
    size_t bytes;
};

struct scan {
    struct description description;
    int sinogram, flat, truth;
    struct mapping starts, indices, values;
    struct sparse_matrix matrix;
};

static bool fail_damaged(struct fault *fault, const char *name)
{
    return FAIL(fault, FAULT_UNUSABLE_FILE, "The scan's %s is damaged. Upload the file again.",
                name);
}

static bool open_array(int *file, const char *folder, const char *name, size_t bytes,
                       struct fault *fault)
{
    size_t found = 0;
    *file = description_open_file(folder, name, &found, fault);
    return *file >= 0 && (found == bytes || fail_damaged(fault, name));
}

static bool map_array(struct mapping *mapping, const char *folder, const char *name, size_t bytes,
                      struct fault *fault)
{
    int file;
    bool ok = open_array(&file, folder, name, bytes, fault);
    if (ok) {
        bytes = size_max(bytes, 1); /* an empty mapping is an error */
        void *memory = mmap(NULL, bytes, PROT_READ, MAP_SHARED, file, 0);
        ok = memory != MAP_FAILED || FAIL_ERRNO(fault, errno, "Cannot map %s", name);
        *mapping = (struct mapping){ok ? memory : NULL, bytes};
    }
    files_close(file);
    return ok;
}

static void unmap_array(struct mapping *mapping)
{
    if (mapping->memory) {
        munmap(mapping->memory, mapping->bytes);
    }
}

static bool all_finite(const float *values, size_t count)
{
    int finite = 1;
    for (size_t i = 0; i < count; i++) {
        finite &= fabsf(values[i]) <= FLT_MAX;
    }
    return finite;
}

static bool valid_matrix(const struct sparse_matrix *matrix, size_t entries)
{
    if (matrix->starts[0] != 0 || matrix->starts[matrix->rows] != entries) {
        return false;
    }
    for (size_t row = 0; row < matrix->rows; row++) {
        size_t start = matrix->starts[row];
        size_t stop = matrix->starts[row + 1];
        if (stop < start || stop > entries) {
            return false;
        }
        for (size_t i = start; i < stop; i++) {
            if (matrix->indices[i] >= matrix->pixels ||
                (i > start && matrix->indices[i] <= matrix->indices[i - 1])) {
                return false;
            }
        }
    }
    return all_finite(matrix->values, entries);
}

static bool open_matrix(struct scan *scan, const char *folder, struct fault *fault)
{
    size_t rows = scan->description.matrix_rows;
    size_t entries = scan->description.matrix_entries;
    if (!map_array(&scan->starts, folder, MATRIX_STARTS_FILE, (rows + 1) * sizeof(uint64_t),
                   fault) ||
        !map_array(&scan->indices, folder, MATRIX_INDICES_FILE, entries * sizeof(uint32_t),
                   fault) ||
        !map_array(&scan->values, folder, MATRIX_VALUES_FILE, entries * sizeof(float), fault)) {
        return false;
    }
    scan->matrix = (struct sparse_matrix){.rows = rows,
                                          .pixels = scan->description.matrix_pixels,
                                          .starts = scan->starts.memory,
                                          .indices = scan->indices.memory,
                                          .values = scan->values.memory};
    return valid_matrix(&scan->matrix, entries) || fail_damaged(fault, "matrix");
}

static bool open_arrays(struct scan *scan, const char *folder, struct fault *fault)
{
    const struct description *description = &scan->description;
    struct scan_shape shape = description->shape;
    size_t truth = description->truth_slices * description->truth_size * description->truth_size;
    return open_array(&scan->sinogram, folder, SINOGRAM_FILE,
                      shape.rows * shape.views * shape.columns * sizeof(float), fault) &&
           (!json_object_get(description->json, "flat_frames") ||
            open_array(&scan->flat, folder, FLAT_FILE, shape.rows * shape.columns * sizeof(float),
                       fault)) &&
           (truth == 0 ||
            open_array(&scan->truth, folder, TRUTH_FILE, truth * sizeof(float), fault)) &&
           (description->matrix_rows == 0 || open_matrix(scan, folder, fault));
}

static struct scan *create(struct fault *fault)
{
    struct scan *scan = malloc(sizeof *scan);
    if (scan) {
        *scan = (struct scan){.sinogram = -1, .flat = -1, .truth = -1};
    } else {
        fault_set_memory(fault);
    }
    return scan;
}

struct scan *scan_open(const char *folder, struct fault *fault)
{
    struct scan *scan = create(fault);
    if (scan && (!description_load(&scan->description, folder, true, fault) ||
                 !open_arrays(scan, folder, fault))) {
        scan_close(scan);
        return NULL;
    }
    return scan;
}

struct scan *scan_declare(const json_t *dataset, struct fault *fault)
{
    json_t *part = json_pack("{sO sO sO sO}", "layout", json_object_get(dataset, "layout"), "shape",
                             json_object_get(dataset, "shape"), "geometry",
                             json_object_get(dataset, "geometry"), "warnings",
                             json_object_get(dataset, "warnings"));
    char *text = json_dumps(part, JSON_COMPACT);
    struct scan *scan = text || FAIL_MEMORY(fault) ? create(fault) : NULL;
    if (scan && !description_parse(&scan->description, text, strlen(text), true, fault)) {
        scan_close(scan);
        scan = NULL;
    }
    free(text);
    json_decref(part);
    return scan;
}

void scan_close(struct scan *scan)
{
    if (scan) {
        unmap_array(&scan->starts);
        unmap_array(&scan->indices);
        unmap_array(&scan->values);
        files_close(scan->sinogram);
        files_close(scan->flat);
        files_close(scan->truth);
        json_decref(scan->description.json);
        free(scan);
    }
}

const json_t *scan_description(const struct scan *scan)
{
    return scan->description.json;
}

struct scan_shape scan_shape(const struct scan *scan)
{
    return scan->description.shape;
}

static bool check_index(const char *what, size_t index, size_t count, struct fault *fault)
{
    return index < count || FAIL(fault, FAULT_INVALID, "There is no %s %zu: the last one is %zu.",
                                 what, index, count - 1);
}

/* Reads the index-th block of `count` values. They are checked here, as they are used, because
 * checking them on opening would read the whole scan. */
static bool read_values(int file, float *values, size_t count, size_t index, struct fault *fault)
{
    size_t bytes = count * sizeof *values;
    return files_read(file, values, bytes, index * bytes, fault) &&
           (all_finite(values, count) || fail_damaged(fault, "data"));
}

bool scan_read_row(const struct scan *scan, size_t row, float *sinogram, struct fault *fault)
{
    struct scan_shape shape = scan_shape(scan);
    return check_index("row", row, shape.rows, fault) &&
           read_values(scan->sinogram, sinogram, shape.views * shape.columns, row, fault);
}

bool scan_read_line(const struct scan *scan, size_t view, size_t row, float *line,
                    struct fault *fault)
{
    struct scan_shape shape = scan_shape(scan);
    return check_index("view", view, shape.views, fault) &&
           check_index("row", row, shape.rows, fault) &&
           read_values(scan->sinogram, line, shape.columns, row * shape.views + view, fault);
}

bool scan_read_view(const struct scan *scan, size_t view, float *projection, struct fault *fault)
{
    struct scan_shape shape = scan_shape(scan);
    bool ok = true;
    for (size_t row = 0; ok && row < shape.rows; row++) {
        ok = scan_read_line(scan, view, row, projection + row * shape.columns, fault);
    }
    return ok;
}

bool scan_has_flat(const struct scan *scan)
{
    return scan->flat >= 0;
}

bool scan_read_flat(const struct scan *scan, size_t row, float *line, struct fault *fault)
{
    struct scan_shape shape = scan_shape(scan);
    return check_index("row", row, shape.rows, fault) &&
           read_values(scan->flat, line, shape.columns, row, fault);
}

size_t scan_truth_size(const struct scan *scan)
{
    return scan->description.truth_size;
}

bool scan_read_truth(const struct scan *scan, size_t row, float *image, struct fault *fault)
{
    size_t size = scan_truth_size(scan);
    if (size == 0) {
        return FAIL(fault, FAULT_NOT_FOUND, "The scan has no true image.");
    }
    size_t slice = scan->description.truth_slices == 1 ? 0 : row;
    return check_index("row", row, scan_shape(scan).rows, fault) &&
           read_values(scan->truth, image, size * size, slice, fault);
}

const struct sparse_matrix *scan_matrix(const struct scan *scan)
{
    return scan->matrix.rows ? &scan->matrix : NULL;
}
