#include "storage/readers/hdf5/plain.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/chunks.h"
#include "storage/readers/hdf5/filters.h"
#include "storage/readers/hdf5/writer_state.h"

enum { MAX_CACHE_BYTES = 256 << 20, CACHE_SLOTS = 101 };

static bool holds_numbers(hid_t dataset)
{
    hid_t type = H5Dget_type(dataset);
    H5T_class_t class = H5Tget_class(type);
    hdf5_release(type);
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
    hdf5_release(creation);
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
    hdf5_release(space);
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

bool plain_fail(const struct array *array, struct fault *fault)
{
    char reason[256];
    hdf5_last_error(reason, sizeof reason);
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
        return plain_fail(array, fault);
    }
    size_t needed = 1;
    size_t bytes = item_size;
    for (int axis = 0; axis < rank; axis++) {
        if (array->chunk[axis] == 0) {
            return plain_fail(array, fault);
        }
        hsize_t size = array->shape.sizes[axis];
        needed = size_product(needed, size ? (size - 1) / array->chunk[axis] + 1 : 0);
        bytes = size_product(bytes, array->chunk[axis]);
    }
    array->filtered = H5Pget_nfilters(creation) > 0;
    /* Plain chunks of whole lines are read in place. All others are best read whole. */
    if (array->filtered || array->chunk[rank - 1] < array->shape.sizes[rank - 1]) {
        memcpy(array->tile, array->chunk, sizeof array->tile);
        array->cache_bytes = size_min(bytes, MAX_CACHE_BYTES);
    }
    hsize_t written = 0;
    hid_t space = H5Dget_space(dataset);
    array->incomplete = H5Dget_num_chunks(dataset, space, &written) < 0 || written < needed;
    hdf5_release(space);
    return filters_check(creation, array->path, fault);
}

static bool inspect_storage(struct array *array, hid_t dataset, struct fault *fault)
{
    hid_t type = H5Dget_type(dataset);
    size_t item_size = H5Tget_size(type);
    array->integer = H5Tget_class(type) != H5T_FLOAT;
    array->unsigned16 = H5Tequal(type, H5T_NATIVE_UINT16) > 0;
    hdf5_release(type);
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
        array->is_virtual = true;
    } else if (layout == H5D_CHUNKED) {
        ok = inspect_chunks(array, dataset, creation, item_size, fault);
    } else {
        array->incomplete = H5Dget_storage_size(dataset) == 0;
    }
    hdf5_release(creation);
    return ok;
}

static void note_writer(struct tree *tree, const char *file)
{
    enum writer_state state = writer_state(file);
    const char *name = strcmp(file, tree->master) == 0 ? "The file" : path_name(file);
    tree->may_be_partial |= state != WRITER_DONE;
    if (state == WRITER_AT_WORK) {
        text_copy(tree->unfinished, sizeof tree->unfinished, name);
    } else if (state == WRITER_DOUBTFUL) {
        reading_warn(tree->reading,
                     "%s is marked as still open for writing, so it may hold only a part of the "
                     "scan. If it was copied while it was written, send it again.",
                     name);
    }
}

struct array *plain_create(struct tree *tree, hid_t dataset, const char *path, struct fault *fault)
{
    struct array_shape shape;
    char file[PATH_MAX], name[PATH_MAX];
    if (!array_shape_of(dataset, &shape) || H5Fget_name(dataset, file, sizeof file) <= 0 ||
        H5Iget_name(dataset, name, sizeof name) <= 0) {
        fault_set(fault, FAULT_UNUSABLE_FILE, "",
                  "%s is %s, where an array of real numbers is needed.", path,
                  H5Iget_type(dataset) == H5I_GROUP ? "a group" : "empty, text or compound");
        return NULL;
    }
    note_writer(tree, file);
    struct array *array = malloc(sizeof *array);
    if (array) {
        *array = (struct array){
            .path = strdup(path), .shape = shape, .file = strdup(file), .name = strdup(name)};
    }
    if (!((array && array->path && array->file && array->name) || FAIL_MEMORY(fault)) ||
        !inspect_storage(array, dataset, fault)) {
        plain_free(array);
        return NULL;
    }
    return array;
}

void plain_free(struct array *array)
{
    if (array) {
        free(array->path);
        free(array->file);
        free(array->name);
        free(array);
    }
}

static hid_t reopen(const struct array *array)
{
    hid_t file = hdf5_open_file(array->file);
    hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_chunk_cache(access, CACHE_SLOTS, array->cache_bytes, 1);
    hid_t dataset = H5Dopen2(file, array->name, access);
    hdf5_release(access);
    hdf5_release(file);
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
    hdf5_release(dataset);
    return axis >= 0;
}

bool plain_check_written(const struct array *array, const struct array_box *box,
                         struct fault *fault)
{
    struct array_shape corner = {.rank = array->shape.rank};
    if (!array->incomplete || array_shape_count(&array->shape) == 0 ||
        (array->chunk[0] && !find_unwritten(array, box, corner.sizes))) {
        return true;
    }
    return REFUSE(fault,
                  "%s has the shape %s, but its %s at %s was never written. Send the file once it "
                  "is complete.",
                  array->path, SHAPE_TEXT(&array->shape), array->chunk[0] ? "chunk" : "data",
                  SHAPE_TEXT(&corner));
}

bool plain_read(const struct array *array, hid_t type, hid_t memory, hid_t selection, void *values,
                struct fault *fault)
{
    hid_t dataset = reopen(array);
    bool ok = (array->filtered && chunks_read(dataset, type, memory, selection, values)) ||
              H5Dread(dataset, type, memory, selection, H5P_DEFAULT, values) >= 0 ||
              plain_fail(array, fault);
    hdf5_release(dataset);
    return ok;
}
