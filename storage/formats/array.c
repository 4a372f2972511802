#include "storage/formats/array.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/filters.h"
#include "storage/formats/mosaic.h"
#include "storage/formats/writer.h"

enum { MAX_CACHE_BYTES = 256 << 20, CACHE_SLOTS = 101 };

static bool holds_numbers(hid_t dataset)
{
    hid_t type = H5Dget_type(dataset);
    H5T_class_t class = H5Tget_class(type);
    source_release(type);
    return class == H5T_INTEGER || class == H5T_FLOAT || class == H5T_ENUM;
}

/* H5Dget_space would open the sources of a virtual dataset, wherever they are. */
static hid_t declared_space(hid_t dataset)
{
    hid_t creation = H5Dget_create_plist(dataset);
    size_t mappings = 0;
    if (H5Pget_layout(creation) == H5D_VIRTUAL) {
        H5Pget_virtual_count(creation, &mappings);
    }
    hid_t space = creation < 0 ? H5I_INVALID_HID
                  : mappings   ? H5Pget_virtual_vspace(creation, 0)
                               : H5Dget_space(dataset);
    source_release(creation);
    return space;
}

bool array_shape_of(hid_t object, struct array_shape *shape)
{
    if (H5Iget_type(object) != H5I_DATASET || !holds_numbers(object)) {
        return false;
    }
    hid_t space = declared_space(object);
    *shape = (struct array_shape){.rank = H5Sget_simple_extent_ndims(space)};
    bool ok = shape->rank >= 0 && shape->rank <= ARRAY_MAX_RANK &&
              H5Sget_simple_extent_type(space) != H5S_NULL &&
              H5Sget_simple_extent_dims(space, shape->sizes, NULL) >= 0;
    source_release(space);
    return ok;
}

size_t array_shape_count(const struct array_shape *shape)
{
    size_t count = 1;
    for (int axis = 0; axis < shape->rank; axis++) {
        count = size_product(count, shape->sizes[axis]);
    }
    return count;
}

const char *array_shape_text(const struct array_shape *shape, char text[ARRAY_SHAPE_TEXT])
{
    text_copy(text, ARRAY_SHAPE_TEXT, shape->rank ? "(" : "(a scalar");
    for (int axis = 0; axis < shape->rank; axis++) {
        text_append(text, ARRAY_SHAPE_TEXT, "%s%zu", axis ? ", " : "", (size_t)shape->sizes[axis]);
    }
    text_append(text, ARRAY_SHAPE_TEXT, ")");
    return text;
}

int array_shape_long_axes(const struct array_shape *shape)
{
    int count = 0;
    for (int axis = 0; axis < shape->rank; axis++) {
        count += shape->sizes[axis] > 1;
    }
    return count;
}

struct array_box array_whole(const struct array *array)
{
    struct array_box box = {0};
    memcpy(box.count, array->shape.sizes, sizeof box.count);
    return box;
}

static bool fail_damaged(const struct array *array, struct fault *fault)
{
    char reason[256];
    source_library_error(reason, sizeof reason);
    if (strstr(reason, "memory allocation failed")) {
        return FAIL(fault, FAULT_TOO_LARGE,
                    "Reading %s needs more memory than the limit. Save it in smaller chunks.",
                    array->path);
    }
    return REFUSE(fault, "Cannot read %s (%s). The file is damaged: send a fresh copy.",
                  array->path, reason);
}

static bool inspect_chunks(struct array *array, hid_t dataset, hid_t creation, size_t item_size,
                           struct fault *fault)
{
    int rank = array->shape.rank;
    if (rank == 0 || H5Pget_chunk(creation, rank, array->chunk) != rank) {
        return fail_damaged(array, fault);
    }
    size_t needed = 1;
    size_t bytes = item_size;
    for (int axis = 0; axis < rank; axis++) {
        if (array->chunk[axis] == 0) {
            return fail_damaged(array, fault);
        }
        hsize_t size = array->shape.sizes[axis];
        needed = size_product(needed, size ? (size - 1) / array->chunk[axis] + 1 : 0);
        bytes = size_product(bytes, array->chunk[axis]);
    }
    /* Plain chunks of whole lines are read in place. All others are best read whole. */
    if (H5Pget_nfilters(creation) > 0 || array->chunk[rank - 1] < array->shape.sizes[rank - 1]) {
        memcpy(array->tile, array->chunk, sizeof array->tile);
        array->cache_bytes = size_min(bytes, MAX_CACHE_BYTES);
    }
    hsize_t written = 0;
    hid_t space = H5Dget_space(dataset);
    array->incomplete = H5Dget_num_chunks(dataset, space, &written) < 0 || written < needed;
    source_release(space);
    return filters_check(creation, array->path, fault);
}

static bool inspect_storage(struct source *source, struct array *array, hid_t dataset, int depth,
                            struct fault *fault)
{
    hid_t type = H5Dget_type(dataset);
    size_t item_size = H5Tget_size(type);
    array->integer = H5Tget_class(type) != H5T_FLOAT;
    array->unsigned16 = H5Tequal(type, H5T_NATIVE_UINT16) > 0;
    source_release(type);
    for (int axis = 0; axis < array->shape.rank; axis++) {
        array->tile[axis] = axis + 1 < array->shape.rank ? 1 : array->shape.sizes[axis];
    }

    hid_t creation = H5Dget_create_plist(dataset);
    H5D_layout_t layout = H5Pget_layout(creation);
    bool ok = true;
    if (H5Pget_external_count(creation) != 0) {
        ok = REFUSE(fault,
                    "%s keeps its values in external raw files, which ripgd does not follow. Copy "
                    "them into the file with h5repack -l CONTI.",
                    array->path);
    } else if (layout == H5D_VIRTUAL) {
        ok = mosaic_open(source, array, dataset, creation, depth, fault);
    } else if (layout == H5D_CHUNKED) {
        ok = inspect_chunks(array, dataset, creation, item_size, fault);
    } else {
        array->incomplete = H5Dget_storage_size(dataset) == 0;
    }
    source_release(creation);
    return ok;
}

static void note_writer(struct source *source, const char *file)
{
    enum writer_state state = writer_state(file);
    const char *name = strcmp(file, source->master) == 0 ? "The file" : path_name(file);
    source->may_be_partial |= state != WRITER_DONE;
    if (state == WRITER_AT_WORK) {
        text_copy(source->unfinished, sizeof source->unfinished, name);
    } else if (state == WRITER_DOUBTFUL) {
        source_warn(source,
                    "%s is marked as still open for writing, so it may hold only a part of the "
                    "scan. If it was copied while it was written, send it again.",
                    name);
    }
}

struct array *array_adopt(struct source *source, hid_t dataset, const char *path, int depth,
                          struct fault *fault)
{
    struct array_shape shape;
    char file[PATH_MAX];
    char name[PATH_MAX];
    if (!array_shape_of(dataset, &shape) || H5Fget_name(dataset, file, sizeof file) <= 0 ||
        H5Iget_name(dataset, name, sizeof name) <= 0) {
        fault_set(fault, FAULT_UNUSABLE_FILE, "",
                  "%s is %s, where an array of real numbers is needed.", path,
                  H5Iget_type(dataset) == H5I_GROUP ? "a group" : "empty, text or compound");
        return NULL;
    }
    note_writer(source, file);
    struct array *array = malloc(sizeof *array);
    if (array) {
        *array = (struct array){
            .path = strdup(path), .shape = shape, .file = strdup(file), .name = strdup(name)};
    }
    if (!((array && array->path && array->file && array->name) || FAIL_MEMORY(fault)) ||
        !inspect_storage(source, array, dataset, depth, fault)) {
        array_close(array);
        return NULL;
    }
    return array;
}

static bool fail_unopened(struct source *source, const char *path, struct fault *fault)
{
    char parent[SOURCE_PATH];
    if (source_was_blocked(source)) {
        return source_fail_missing(source, path, fault);
    }
    H5L_info_t link;
    hid_t group = source_find(source, path_parent(parent, path));
    bool listed = group >= 0 && H5Lget_info(group, path_name(path), &link, H5P_DEFAULT) >= 0;
    source_release(group);
    return listed ? REFUSE(fault, "%s is a link that leads nowhere. Name the data with data_path.",
                           path)
                  : source_fail_missing(source, path, fault);
}

struct array *array_open(struct source *source, const char *path, struct fault *fault)
{
    hid_t dataset = source_find(source, path);
    if (dataset < 0) {
        fail_unopened(source, path, fault);
        return NULL;
    }
    struct array *array = array_adopt(source, dataset, path, 0, fault);
    source_release(dataset);
    return array;
}

void array_close(struct array *array)
{
    if (array) {
        mosaic_close(array->mosaic);
        free(array->path);
        free(array->file);
        free(array->name);
        free(array);
    }
}

static hid_t reopen(const struct array *array)
{
    hid_t file = source_open_file(array->file);
    hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_chunk_cache(access, CACHE_SLOTS, array->cache_bytes, 1);
    hid_t dataset = H5Dopen2(file, array->name, access);
    source_release(access);
    source_release(file);
    return dataset;
}

/* Leaves `corner` at the first chunk of the box that is not stored, and says if there is one. */
static bool find_unwritten(const struct array *array, const struct array_box *box, hsize_t *corner)
{
    int rank = array->shape.rank;
    for (int axis = 0; axis < rank; axis++) {
        corner[axis] = box->start[axis] / array->chunk[axis] * array->chunk[axis];
    }
    hid_t dataset = reopen(array);
    int axis = 0;
    hsize_t bytes = 0;
    while (axis >= 0 && H5Dget_chunk_storage_size(dataset, corner, &bytes) >= 0 && bytes > 0) {
        for (axis = rank - 1; axis >= 0; axis--) {
            corner[axis] += array->chunk[axis];
            if (corner[axis] < box->start[axis] + box->count[axis]) {
                break;
            }
            corner[axis] = box->start[axis] / array->chunk[axis] * array->chunk[axis];
        }
    }
    source_release(dataset);
    return axis >= 0;
}

bool array_check_written(const struct array *array, const struct array_box *box,
                         struct fault *fault)
{
    struct array_shape corner = {.rank = array->shape.rank};
    if (array->mosaic) {
        return !array->incomplete || mosaic_check_written(array, box, fault);
    }
    if (!array->incomplete || array_shape_count(&array->shape) == 0 ||
        (array->chunk[0] && !find_unwritten(array, box, corner.sizes))) {
        return true;
    }
    char shape[ARRAY_SHAPE_TEXT];
    char position[ARRAY_SHAPE_TEXT];
    return REFUSE(fault,
                  "%s has the shape %s, but its %s at %s was never written. Send the file once it "
                  "is complete.",
                  array->path, array_shape_text(&array->shape, shape),
                  array->chunk[0] ? "chunk" : "data", array_shape_text(&corner, position));
}

bool array_check_selection(const struct array *array, hid_t selection, struct fault *fault)
{
    struct array_box box = {0};
    if (array->incomplete && array->shape.rank > 0) {
        H5Sget_select_bounds(selection, box.start, box.count);
        for (int axis = 0; axis < array->shape.rank; axis++) {
            box.count[axis] += 1 - box.start[axis];
        }
    }
    return array_check_written(array, &box, fault);
}

bool array_read_selection(const struct array *array, hid_t type, hid_t memory, hid_t selection,
                          void *values, struct fault *fault)
{
    if (array->mosaic) {
        return mosaic_read(array, type, memory, selection, values, fault);
    }
    if (!array_check_selection(array, selection, fault)) {
        return false;
    }
    hid_t dataset = reopen(array);
    bool ok = H5Dread(dataset, type, memory, selection, H5P_DEFAULT, values) >= 0 ||
              fail_damaged(array, fault);
    source_release(dataset);
    return ok;
}

static size_t box_count(const struct array *array, const struct array_box *box)
{
    size_t count = 1;
    for (int axis = 0; axis < array->shape.rank; axis++) {
        count *= box->count[axis];
    }
    return count;
}

static bool read_box(const struct array *array, const struct array_box *box, hid_t type,
                     void *values, struct fault *fault)
{
    if (box_count(array, box) == 0) {
        return true;
    }
    int rank = array->shape.rank;
    hid_t selection = H5Screate_simple(rank, array->shape.sizes, NULL);
    hid_t memory = H5Screate_simple(rank, box->count, NULL);
    bool ok =
        rank == 0 ||
        H5Sselect_hyperslab(selection, H5S_SELECT_SET, box->start, NULL, box->count, NULL) >= 0 ||
        fail_damaged(array, fault);
    ok = ok && array_read_selection(array, type, memory, selection, values, fault);
    source_release(memory);
    source_release(selection);
    return ok;
}

/* Widens the 16-bit counts that lie in the upper half of `values`. This is most detectors' type,
 * and the library's own conversion is several times slower. */
static void widen_in_place(float *values, size_t count)
{
    const char *packed = (const char *)values + count * sizeof(uint16_t);
    uint16_t block[1024];
    for (size_t done = 0; done < count; done += COUNT_OF(block)) {
        size_t length = size_min(COUNT_OF(block), count - done);
        memcpy(block, packed + done * sizeof *block, length * sizeof *block);
        for (size_t i = 0; i < length; i++) {
            values[done + i] = block[i];
        }
    }
}

bool array_read_floats(const struct array *array, const struct array_box *box, float *values,
                       struct fault *fault)
{
    size_t count = box_count(array, box);
    if (array->unsigned16 && !array->mosaic) {
        char *packed = (char *)values + count * sizeof(uint16_t);
        if (!read_box(array, box, H5T_NATIVE_UINT16, packed, fault)) {
            return false;
        }
        widen_in_place(values, count);
        return true;
    }
    for (size_t i = 0; array->mosaic && i < count; i++) {
        values[i] = NAN;
    }
    return read_box(array, box, H5T_NATIVE_FLOAT, values, fault);
}

bool array_read_doubles(const struct array *array, const struct array_box *box, double *values,
                        struct fault *fault)
{
    size_t count = box_count(array, box);
    for (size_t i = 0; array->mosaic && i < count; i++) {
        values[i] = NAN;
    }
    return read_box(array, box, H5T_NATIVE_DOUBLE, values, fault);
}
