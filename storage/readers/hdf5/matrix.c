#include "storage/readers/hdf5/matrix.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "storage/readers/hdf5/frame_array.h"

enum { BLOCK = 1 << 20, LEAST_VIEWS = 8, LEAST_RAYS = 16 };

/* The three arrays of a compressed matrix, whose lines are its rows or its columns. */
struct compressed {
    const char *line_name;
    struct array *pointers, *indices, *values;
    size_t lines, count;
};

static bool open_vector(struct tree *tree, const char *group, const char *name,
                        struct array **array, struct fault *fault)
{
    char path[TREE_PATH];
    *array = array_open(tree, path_join(path, group, name), fault);
    if (!*array) {
        return false;
    }
    struct array_box whole = array_whole(*array);
    return ((*array)->shape.rank == 1 || REFUSE(fault, "%s must have one dimension.", path)) &&
           array_check_written(*array, &whole, fault);
}

static bool open_compressed(struct tree *tree, const struct recording *recording,
                            struct compressed *stored, struct fault *fault)
{
    const char *group = recording->matrix_origin;
    bool matlab = recording->column_major;
    stored->line_name = matlab ? "column" : "row";
    if (!open_vector(tree, group, matlab ? "jc" : "indptr", &stored->pointers, fault) ||
        !open_vector(tree, group, matlab ? "ir" : "indices", &stored->indices, fault) ||
        !open_vector(tree, group, "data", &stored->values, fault)) {
        return false;
    }
    stored->lines = size_max(stored->pointers->shape.sizes[0], 1) - 1;
    stored->count = stored->indices->shape.sizes[0];
    if (stored->lines == 0 || stored->count == 0) {
        return REFUSE(fault, "The matrix %s has no entries.", group);
    }
    return stored->values->shape.sizes[0] == stored->count ||
           REFUSE(fault, "%s has %zu entries, but %s has %zu. They must be equally long.",
                  stored->indices->path, stored->count, stored->values->path,
                  (size_t)stored->values->shape.sizes[0]);
}

static bool read_block(const struct array *array, size_t start, double *block, struct fault *fault)
{
    struct array_box box = {{start}, {size_min(BLOCK, array->shape.sizes[0] - start)}};
    return array_read_doubles(array, &box, block, fault);
}

static bool read_pointers(const struct compressed *stored, double *block, uint64_t *starts,
                          struct fault *fault)
{
    for (size_t line = 0; line <= stored->lines; line++) {
        if (line % BLOCK == 0 && !read_block(stored->pointers, line, block, fault)) {
            return false;
        }
        double start = block[line % BLOCK];
        double least = line == stored->lines ? (double)stored->count
                       : line > 0            ? (double)starts[line - 1]
                                             : 0;
        double most = line > 0 ? (double)stored->count : 0;
        if (!(start >= least && start <= most) || start != floor(start)) {
            return REFUSE(fault,
                          "%s[%zu] is %.15g, but these pointers must start at 0, never fall, and "
                          "end at the number of entries, %zu.",
                          stored->pointers->path, line, start, stored->count);
        }
        starts[line] = (uint64_t)start;
    }
    return true;
}

/* `blocks` has room for two. Every index must be below `limit`. */
static bool read_entries(const struct compressed *stored, const uint64_t *starts, size_t limit,
                         double *blocks, struct matrix_entry *entries, struct fault *fault)
{
    size_t line = 0;
    for (size_t i = 0; i < stored->count; i++) {
        if (i % BLOCK == 0 && (!read_block(stored->indices, i, blocks, fault) ||
                               !read_block(stored->values, i, blocks + BLOCK, fault))) {
            return false;
        }
        while (starts[line + 1] <= i) {
            line++;
        }
        double index = blocks[i % BLOCK];
        double value = blocks[BLOCK + i % BLOCK];
        if (!(index >= 0 && index < (double)limit) || index != floor(index)) {
            return REFUSE(fault,
                          "%s[%zu], in %s %zu of the matrix, is %.15g, which is out of range: an "
                          "index must be a whole number from 0 to %zu.",
                          stored->indices->path, i, stored->line_name, line, index, limit - 1);
        }
        if (!(fabs(value) <= FLT_MAX)) {
            return REFUSE(fault, "%s[%zu], in %s %zu of the matrix, is %s; it must be finite.",
                          stored->values->path, i, stored->line_name, line,
                          isnan(value) ? "NaN" : "infinite");
        }
        entries[i] = (struct matrix_entry){(uint32_t)index, (float)value};
    }
    return true;
}

static bool read_lines(const struct compressed *stored, size_t limit, struct matrix *matrix,
                       struct fault *fault)
{
    double *blocks = calloc(2 * (size_t)BLOCK, sizeof *blocks);
    matrix->starts = calloc(stored->lines + 1, sizeof *matrix->starts);
    matrix->entries = calloc(stored->count, sizeof *matrix->entries);
    bool ok = ((blocks && matrix->starts && matrix->entries) || FAIL_MEMORY(fault)) &&
              read_pointers(stored, blocks, matrix->starts, fault) &&
              read_entries(stored, matrix->starts, limit, blocks, matrix->entries, fault);
    free(blocks);
    return ok;
}

static bool set_side(struct matrix *matrix, double pixels, const char *group, struct fault *fault)
{
    double side = round(sqrt(pixels));
    if (!(side >= 1 && side <= DESCRIPTION_MAX_GRID) || side * side != pixels) {
        return REFUSE(fault,
                      "The matrix %s has %.15g columns, but they must be the pixels of a square "
                      "grid.",
                      group, pixels);
    }
    if (matrix->side && matrix->side != (size_t)side) {
        return REFUSE(fault, "The matrix %s has %.0f columns, but grid_size is %zu.", group, pixels,
                      matrix->side);
    }
    matrix->side = (size_t)side;
    return true;
}

static bool check_rows(const struct matrix *matrix, double rows, const char *path,
                       struct fault *fault)
{
    return rows == (double)matrix->rows ||
           REFUSE(fault,
                  "%s gives the matrix %.15g rows, but the sinogram has %zu values (views × "
                  "columns). There must be one row for each.",
                  path, rows, matrix->rows);
}

/* The least grid that holds the indices. If just one index needs a grid that large, it is refused
 * as a mistake, since a wrong width shears the whole image. */
static bool infer_side(struct tree *tree, const struct compressed *stored, struct matrix *matrix,
                       struct fault *fault)
{
    size_t largest = 0, second = 0;
    for (size_t i = 1; i < stored->count; i++) {
        uint32_t pixel = matrix->entries[i].pixel;
        second = size_max(second, size_min(pixel, matrix->entries[largest].pixel));
        largest = pixel > matrix->entries[largest].pixel ? i : largest;
    }
    size_t pixel = matrix->entries[largest].pixel;
    size_t others = (size_t)sqrt((double)second) + 1;
    matrix->side = (size_t)sqrt((double)pixel) + 1;
    if (others < matrix->side && stored->count > others * others) {
        size_t row = 0;
        while (matrix->starts[row + 1] <= largest) {
            row++;
        }
        return REFUSE(fault,
                      "%s[%zu], in row %zu of the matrix, is %zu, which is out of range: all other "
                      "indices fit a grid of %zu pixels a side. Correct it, or state a larger grid "
                      "in /geometry/grid_size.",
                      stored->indices->path, largest, row, pixel, others);
    }
    reading_warn(tree->reading,
                 "The file gives no /geometry/grid_size; it is taken to be %zu, the least that "
                 "holds the matrix's indices.",
                 matrix->side);
    return true;
}

static bool read_by_rows(struct tree *tree, const char *group, const struct compressed *stored,
                         size_t truth_side, struct matrix *matrix, struct fault *fault)
{
    size_t count = 0;
    double *shape = value_vector(tree, PATH_JOIN(group, "shape"), &count, IGNORE_FAULT);
    bool ok = check_rows(matrix, (double)stored->lines, stored->pointers->path, fault) &&
              (!shape || count != 2 || set_side(matrix, shape[1], group, fault));
    free(shape);
    matrix->side = matrix->side ? matrix->side : truth_side;
    size_t most = matrix->side ? matrix->side : DESCRIPTION_MAX_GRID;
    return ok && read_lines(stored, most * most, matrix, fault) &&
           (matrix->side > 0 || infer_side(tree, stored, matrix, fault));
}

/* MATLAB numbers the pixels column by column, and we row by row. */
static bool transpose(const struct matrix *columns, size_t count, struct matrix *matrix,
                      struct fault *fault)
{
    matrix->starts = calloc(matrix->rows + 2, sizeof *matrix->starts);
    matrix->entries = calloc(count, sizeof *matrix->entries);
    if (!matrix->starts || !matrix->entries) {
        return FAIL_MEMORY(fault);
    }
    uint64_t *cursors = matrix->starts + 1; /* each ends where the next row starts */
    for (size_t i = 0; i < count; i++) {
        cursors[columns->entries[i].pixel + 1]++;
    }
    for (size_t row = 1; row < matrix->rows; row++) {
        cursors[row] += cursors[row - 1];
    }
    for (size_t pixel = 0; pixel < matrix->side * matrix->side; pixel++) {
        size_t column = pixel % matrix->side * matrix->side + pixel / matrix->side;
        for (size_t i = columns->starts[column]; i < columns->starts[column + 1]; i++) {
            struct matrix_entry entry = columns->entries[i];
            matrix->entries[cursors[entry.pixel]++] =
                (struct matrix_entry){(uint32_t)pixel, entry.value};
        }
    }
    return true;
}

static bool read_by_columns(struct tree *tree, const char *group, const struct compressed *stored,
                            struct matrix *matrix, struct fault *fault)
{
    double rows = 0;
    struct matrix columns = {0};
    value_number(tree, group, "MATLAB_sparse", &rows);
    bool ok = check_rows(matrix, rows, group, fault) &&
              set_side(matrix, (double)stored->lines, group, fault) &&
              read_lines(stored, size_min(matrix->rows, UINT32_MAX), &columns, fault) &&
              transpose(&columns, stored->count, matrix, fault);
    free(columns.starts);
    free(columns.entries);
    return ok;
}

static int compare_pixels(const void *left, const void *right)
{
    const struct matrix_entry *a = left;
    const struct matrix_entry *b = right;
    return (a->pixel > b->pixel) - (a->pixel < b->pixel);
}

static bool sort_and_sum(struct matrix *matrix, struct fault *fault)
{
    struct matrix_entry *entries = matrix->entries;
    size_t kept = 0;
    for (size_t row = 0; row < matrix->rows; row++) {
        size_t start = matrix->starts[row];
        size_t stop = matrix->starts[row + 1];
        size_t sorted = start + 1;
        while (sorted < stop && entries[sorted - 1].pixel <= entries[sorted].pixel) {
            sorted++;
        }
        if (sorted < stop) {
            qsort(entries + start, stop - start, sizeof *entries, compare_pixels);
        }
        matrix->starts[row] = kept;
        for (size_t i = start; i < stop; i++) {
            if (i == start || entries[i].pixel != entries[kept - 1].pixel) {
                entries[kept++] = entries[i];
                continue;
            }
            entries[kept - 1].value += entries[i].value;
            if (!isfinite(entries[kept - 1].value)) {
                return REFUSE(fault, "The repeated entries in row %zu of the matrix overflow.",
                              row);
            }
        }
    }
    matrix->starts[matrix->rows] = kept;
    return true;
}

bool matrix_read(struct tree *tree, const struct recording *recording, struct matrix *matrix,
                 struct fault *fault)
{
    struct scan_shape shape = recording_shape(recording);
    *matrix = (struct matrix){
        .rows = shape.views * shape.columns,
        .side = (size_t)json_integer_value(json_object_get(recording->geometry, "grid_size"))};
    struct compressed stored = {0};
    bool ok = open_compressed(tree, recording, &stored, fault) &&
              (recording->column_major
                   ? read_by_columns(tree, recording->matrix_origin, &stored, matrix, fault)
                   : read_by_rows(tree, recording->matrix_origin, &stored, recording->truth_side,
                                  matrix, fault)) &&
              sort_and_sum(matrix, fault);
    array_close(stored.pointers);
    array_close(stored.indices);
    array_close(stored.values);
    return ok;
}

static double mean_change(const double *values, size_t count, size_t lag)
{
    double sum = 0;
    for (size_t i = lag; i < count; i++) {
        double change = fabs(values[i] - values[i - lag]);
        sum += isfinite(change) ? change : 0;
    }
    return sum / (double)(count - lag);
}

/* As one view, the data would be one huge block, and none could be held out to choose the weight.
 * Any split gives the same problem. The one whose neighbouring views differ least is taken. */
void matrix_find_views(struct tree *tree, struct recording *recording)
{
    struct scan_shape shape = recording_shape(recording);
    const struct array *array = frame_array_of(recording->views.items->set)->array;
    if (recording->folded_views || recording->angles || shape.views * shape.rows > 1 ||
        (array->shape.rank > 1 && !recording->column_major)) {
        return;
    }
    size_t count = 0;
    double *values = value_vector(tree, array->path, &count, IGNORE_FAULT);
    double least = INFINITY;
    size_t shortest = size_max(LEAST_RAYS, (size_t)sqrt((double)count) / 2);
    for (size_t rays = shortest; values && rays * LEAST_VIEWS <= count; rays++) {
        double change = count % rays == 0 ? mean_change(values, count, rays) : INFINITY;
        if (change < least) {
            least = change;
            recording->folded_views = count / rays;
        }
    }
    free(values);
    if (recording->folded_views) {
        reading_warn(tree->reading,
                     "%s is one list of %zu values, and is taken as %zu views of %zu. For other "
                     "views, store it with two dimensions.",
                     array->path, count, recording->folded_views, count / recording->folded_views);
    }
}
