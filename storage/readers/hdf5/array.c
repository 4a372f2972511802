/* The parts of a virtual dataset are found and read here, because the library would look for them
 * anywhere on the machine, and would read a missing one as zeros. A part may itself be virtual. */
#include "storage/readers/hdf5/array.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/buffer.h"

enum { MAX_DEPTH = 4, MAX_PIECES = 1 << 20 };

/* The values of `origin` in the part appear, in order, at `place` in the virtual dataset. */
struct piece {
    struct array *part;
    hid_t origin, place;
    bool cut_short;                                      /* `origin` reaches past the part's end */
    hsize_t first[ARRAY_MAX_RANK], last[ARRAY_MAX_RANK]; /* the bounds of `place` */
};

struct mosaic {
    struct buffer memory;
    struct piece *pieces; /* in `memory` */
    size_t count;
};

/* A regular selection, which may go on without end along one axis. */
struct pattern {
    hsize_t start[ARRAY_MAX_RANK], stride[ARRAY_MAX_RANK];
    hsize_t count[ARRAY_MAX_RANK], block[ARRAY_MAX_RANK];
    int endless; /* that axis, or −1 */
};

struct mapping {
    struct tree *tree;
    struct array *array;
    hid_t dataset, creation;
    size_t index;
    int depth;
    char file[TREE_PATH], name[TREE_PATH];
    struct pattern place;
};

static struct array *adopt(struct tree *tree, hid_t dataset, const char *path, int depth,
                           struct fault *fault);
static bool read_selection(const struct array *array, hid_t type, hid_t memory, hid_t selection,
                           void *values, struct fault *fault);

static bool fail_mapping(const struct array *array, struct fault *fault)
{
    return REFUSE(fault,
                  "The virtual dataset %s does not fit its sources: their shapes differ from what "
                  "it expects, or they nest too deeply. Send the files that it was made for.",
                  array->path);
}

static struct pattern pattern_of(hid_t space)
{
    struct pattern pattern = {.endless = -1};
    int rank = H5Sget_simple_extent_ndims(space);
    if (rank <= ARRAY_MAX_RANK && H5Sget_select_type(space) == H5S_SEL_HYPERSLABS &&
        H5Sis_regular_hyperslab(space) > 0 &&
        H5Sget_regular_hyperslab(space, pattern.start, pattern.stride, pattern.count,
                                 pattern.block) >= 0) {
        for (int axis = 0; axis < rank; axis++) {
            if (pattern.count[axis] == H5S_UNLIMITED || pattern.block[axis] == H5S_UNLIMITED) {
                pattern.endless = axis;
            }
        }
    }
    return pattern;
}

/* How many positions an endless pattern takes below `size`, in whole blocks. */
static hsize_t pattern_length(const struct pattern *pattern, hsize_t size)
{
    int axis = pattern->endless;
    hsize_t room = size > pattern->start[axis] ? size - pattern->start[axis] : 0;
    hsize_t block = pattern->block[axis];
    if (block == H5S_UNLIMITED) {
        return room;
    }
    return room < block ? 0 : ((room - block) / size_max(pattern->stride[axis], 1) + 1) * block;
}

/* Selects an endless pattern's first `length` positions. */
static bool pattern_select(hid_t space, struct pattern pattern, hsize_t length)
{
    int axis = pattern.endless;
    if (pattern.block[axis] == H5S_UNLIMITED) {
        pattern.block[axis] = length;
    } else {
        pattern.count[axis] = length / size_max(pattern.block[axis], 1);
    }
    return H5Sselect_hyperslab(space, H5S_SELECT_SET, pattern.start, pattern.stride, pattern.count,
                               pattern.block) >= 0;
}

/* In a part's name, %b stands for the number of the block and %% for a per cent sign. Returns
 * whether the name is numbered. */
static bool expand_name(char name[TREE_PATH], const char *pattern, size_t block)
{
    bool numbered = false;
    name[0] = '\0';
    for (const char *at = pattern; *at; at++) {
        if (at[0] == '%' && at[1] == 'b') {
            text_append(name, TREE_PATH, "%zu", block);
            numbered = true;
            at++;
        } else {
            text_append(name, TREE_PATH, "%c", *at);
            at += at[0] == '%' && at[1] == '%';
        }
    }
    return numbered;
}

/* The stored selection lacks the part's extent, so it is laid over the real one. */
static hid_t select_origin(const struct mapping *mapping, const struct array *part)
{
    hid_t real = H5Screate_simple(part->shape.rank, part->shape.sizes, NULL);
    hid_t stored = H5Pget_virtual_srcspace(mapping->creation, mapping->index);
    if (stored < 0 || H5Sget_select_type(stored) == H5S_SEL_ALL) {
        hdf5_release(stored);
        return real;
    }
    if (H5Sget_simple_extent_ndims(stored) != part->shape.rank ||
        H5Sextent_copy(stored, real) < 0) {
        hdf5_release(stored);
        stored = H5I_INVALID_HID;
    }
    hdf5_release(real);
    return stored;
}

/* Cuts endless selections to what the part holds, or to the numbered block. */
static bool bound_piece(const struct mapping *mapping, struct piece *piece, size_t block)
{
    struct pattern place = mapping->place;
    if (place.endless < 0) {
        return true;
    }
    struct pattern origin = pattern_of(piece->origin);
    if (origin.endless < 0) {
        place.start[place.endless] += block * place.stride[place.endless];
        return pattern_select(piece->place, place, place.block[place.endless]);
    }
    hsize_t length = pattern_length(&origin, piece->part->shape.sizes[origin.endless]);
    return pattern_select(piece->origin, origin, length) &&
           pattern_select(piece->place, place, length);
}

/* A part that was cut short is given the extent that it should have had, so that the part which
 * is there can be read. */
static bool stretch_origin(struct piece *piece)
{
    struct array_shape planned = piece->part->shape;
    hssize_t wanted = H5Sget_select_npoints(piece->place);
    hsize_t first[ARRAY_MAX_RANK], last[ARRAY_MAX_RANK];
    if (planned.rank == 0 || wanted <= 0) {
        return true;
    }
    if (H5Sget_select_type(piece->origin) == H5S_SEL_ALL) {
        planned.sizes[0] = 1;
        size_t frames = (size_t)wanted / size_max(array_shape_count(&planned), 1);
        planned.sizes[0] = size_max(frames, piece->part->shape.sizes[0]);
    } else if (H5Sget_select_bounds(piece->origin, first, last) >= 0) {
        for (int axis = 0; axis < planned.rank; axis++) {
            planned.sizes[axis] = size_max(planned.sizes[axis], last[axis] + 1);
        }
    }
    piece->cut_short = memcmp(planned.sizes, piece->part->shape.sizes, sizeof planned.sizes) != 0;
    return !piece->cut_short ||
           H5Sset_extent_simple(piece->origin, planned.rank, planned.sizes, NULL) >= 0;
}

static bool place_piece(const struct mapping *mapping, hid_t dataset, const char *label,
                        size_t block, struct fault *fault)
{
    struct array *array = mapping->array;
    struct mosaic *mosaic = array->mosaic;
    if (mosaic->count == MAX_PIECES || !buffer_extend(&mosaic->memory, sizeof(struct piece))) {
        return FAIL_MEMORY(fault);
    }
    mosaic->pieces = (void *)mosaic->memory.bytes;
    struct piece *piece = &mosaic->pieces[mosaic->count++];
    *piece = (struct piece){.origin = H5I_INVALID_HID, .place = H5I_INVALID_HID};
    piece->part = adopt(mapping->tree, dataset, label, mapping->depth + 1, fault);
    if (!piece->part) {
        return false;
    }
    piece->origin = select_origin(mapping, piece->part);
    piece->place = H5Pget_virtual_vspace(mapping->creation, mapping->index);
    if (piece->origin < 0 || H5Sget_simple_extent_ndims(piece->place) != array->shape.rank ||
        !bound_piece(mapping, piece, block) || !stretch_origin(piece) ||
        H5Sselect_valid(piece->origin) <= 0 ||
        H5Sget_select_npoints(piece->origin) != H5Sget_select_npoints(piece->place)) {
        return fail_mapping(array, fault);
    }
    H5Sget_select_bounds(piece->place, piece->first, piece->last);
    int axis = mapping->place.endless;
    if (axis >= 0) {
        array->shape.sizes[axis] = size_max(array->shape.sizes[axis], piece->last[axis] + 1);
    }
    return true;
}

static bool open_mapping(struct mapping *mapping, struct fault *fault)
{
    hid_t place = H5Pget_virtual_vspace(mapping->creation, mapping->index);
    mapping->place = pattern_of(place);
    bool empty = H5Sget_select_type(place) == H5S_SEL_NONE;
    hdf5_release(place);
    if (H5Pget_virtual_filename(mapping->creation, mapping->index, mapping->file, TREE_PATH) < 0 ||
        H5Pget_virtual_dsetname(mapping->creation, mapping->index, mapping->name, TREE_PATH) < 0) {
        return fail_mapping(mapping->array, fault);
    }
    mapping->file[TREE_PATH - 1] = mapping->name[TREE_PATH - 1] = '\0';
    bool ok = true;
    bool more = !empty;
    for (size_t block = 0; ok && more; block++) {
        char file[TREE_PATH], name[TREE_PATH], label[TREE_PATH];
        more = expand_name(file, mapping->file, block);
        more = (expand_name(name, mapping->name, block) || more) && mapping->place.endless >= 0;
        text_format(label, sizeof label, "%s (from %s in %s)", mapping->array->path, name, file);
        hid_t dataset = tree_find_linked(mapping->tree, mapping->dataset, file, name);
        if (dataset < 0) {
            return block > 0 || tree_fail_missing(mapping->tree, label, fault);
        }
        ok = place_piece(mapping, dataset, label, block, fault);
        hdf5_release(dataset);
    }
    return ok;
}

static bool open_mosaic(struct tree *tree, struct array *array, hid_t dataset, hid_t creation,
                        int depth, struct fault *fault)
{
    size_t mappings = 0;
    if (depth >= MAX_DEPTH || H5Pget_virtual_count(creation, &mappings) < 0) {
        return fail_mapping(array, fault);
    }
    struct mosaic *mosaic = calloc(1, sizeof *mosaic);
    if (!mosaic) {
        return FAIL_MEMORY(fault);
    }
    array->mosaic = mosaic;
    struct mapping mapping = {tree, array, dataset, creation, .depth = depth};
    for (; mapping.index < mappings; mapping.index++) {
        if (!open_mapping(&mapping, fault)) {
            return false;
        }
    }
    array->incomplete = mosaic->count == 0;
    for (size_t i = 0; i < mosaic->count; i++) {
        const struct array *part = mosaic->pieces[i].part;
        H5Sset_extent_simple(mosaic->pieces[i].place, array->shape.rank, array->shape.sizes, NULL);
        array->filtered |= part->filtered;
        array->incomplete |= mosaic->pieces[i].cut_short || part->incomplete;
        /* Parts are stacked along the first axes, so their tiles line up with the last. */
        for (int back = 1; back <= array->shape.rank && back <= part->shape.rank; back++) {
            hsize_t *tile = &array->tile[array->shape.rank - back];
            *tile = size_max(*tile, part->tile[part->shape.rank - back]);
        }
    }
    return true;
}

/* `depth` counts the virtual datasets above this one. */
static struct array *adopt(struct tree *tree, hid_t dataset, const char *path, int depth,
                           struct fault *fault)
{
    struct array *array = plain_create(tree, dataset, path, fault);
    if (array && array->is_virtual) {
        hid_t creation = H5Dget_create_plist(dataset);
        if (!open_mosaic(tree, array, dataset, creation, depth, fault)) {
            array_close(array);
            array = NULL;
        }
        hdf5_release(creation);
    }
    return array;
}

void array_close(struct array *array)
{
    struct mosaic *mosaic = array ? array->mosaic : NULL;
    if (mosaic) {
        for (size_t i = 0; i < mosaic->count; i++) {
            array_close(mosaic->pieces[i].part);
            hdf5_release(mosaic->pieces[i].origin);
            hdf5_release(mosaic->pieces[i].place);
        }
        buffer_release(&mosaic->memory);
        free(mosaic);
    }
    plain_free(array);
}

/* Gives a selection in a part that was cut short its real extent, if it lies within that. */
static bool fit_to_part(const struct piece *piece, hid_t from, struct fault *fault)
{
    const struct array_shape *real = &piece->part->shape;
    return !piece->cut_short ||
           (H5Sget_select_type(from) != H5S_SEL_ALL &&
            H5Sset_extent_simple(from, real->rank, real->sizes, NULL) >= 0 &&
            H5Sselect_valid(from) > 0) ||
           REFUSE(fault,
                  "%s has the shape %s, which is shorter than the virtual dataset expects. Send "
                  "the files once the scan is complete.",
                  piece->part->path, SHAPE_TEXT(real));
}

static bool check_selection(const struct array *array, hid_t selection, struct fault *fault)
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

/* Without `values` it only checks that they were written. */
static bool read_piece(const struct array *array, const struct piece *piece, hid_t type,
                       hid_t memory, hid_t selection, void *values, struct fault *fault)
{
    hid_t from = H5Sselect_project_intersection(piece->place, piece->origin, selection);
    hid_t to = H5Sselect_project_intersection(selection, memory, piece->place);
    bool ok = (from >= 0 && to >= 0) || fail_mapping(array, fault);
    if (ok && H5Sget_select_npoints(from) > 0) {
        ok = fit_to_part(piece, from, fault) &&
             (values ? read_selection(piece->part, type, to, from, values, fault)
                     : check_selection(piece->part, from, fault));
    }
    hdf5_release(from);
    hdf5_release(to);
    return ok;
}

static bool read_selection(const struct array *array, hid_t type, hid_t memory, hid_t selection,
                           void *values, struct fault *fault)
{
    if (!array->mosaic) {
        return check_selection(array, selection, fault) &&
               plain_read(array, type, memory, selection, values, fault);
    }
    hsize_t first[ARRAY_MAX_RANK] = {0}, last[ARRAY_MAX_RANK] = {0};
    H5Sget_select_bounds(selection, first, last);
    for (size_t i = 0; i < array->mosaic->count; i++) {
        const struct piece *piece = &array->mosaic->pieces[i];
        bool touches = true;
        for (int axis = 0; axis < array->shape.rank; axis++) {
            touches &= piece->first[axis] <= last[axis] && first[axis] <= piece->last[axis];
        }
        if (touches && !read_piece(array, piece, type, memory, selection, values, fault)) {
            return false;
        }
    }
    return true;
}

bool array_check_written(const struct array *array, const struct array_box *box,
                         struct fault *fault)
{
    if (!array->mosaic || !array->incomplete) {
        return plain_check_written(array, box, fault);
    }
    if (array->mosaic->count == 0) {
        return REFUSE(fault, "The virtual dataset %s has no sources, so it was never written.",
                      array->path);
    }
    hid_t selection = H5Screate_simple(array->shape.rank, array->shape.sizes, NULL);
    bool ok =
        (array->shape.rank == 0 ||
         H5Sselect_hyperslab(selection, H5S_SELECT_SET, box->start, NULL, box->count, NULL) >= 0 ||
         fail_mapping(array, fault)) &&
        read_selection(array, H5T_NATIVE_FLOAT, selection, selection, NULL, fault);
    hdf5_release(selection);
    return ok;
}

static bool fail_unopened(struct tree *tree, const char *path, struct fault *fault)
{
    if (tree_was_blocked(tree)) {
        return tree_fail_missing(tree, path, fault);
    }
    H5L_info_t link;
    hid_t group = tree_find(tree, PATH_PARENT(path));
    bool listed = group >= 0 && H5Lget_info(group, path_name(path), &link, H5P_DEFAULT) >= 0;
    hdf5_release(group);
    return listed ? REFUSE(fault, "%s is a link that leads nowhere. Name the data with data_path.",
                           path)
                  : tree_fail_missing(tree, path, fault);
}

struct array *array_open(struct tree *tree, const char *path, struct fault *fault)
{
    hid_t dataset = tree_find(tree, path);
    if (dataset < 0) {
        fail_unopened(tree, path, fault);
        return NULL;
    }
    struct array *array = adopt(tree, dataset, path, 0, fault);
    hdf5_release(dataset);
    return array;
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
        plain_fail(array, fault);
    ok = ok && read_selection(array, type, memory, selection, values, fault);
    hdf5_release(memory);
    hdf5_release(selection);
    return ok;
}

bool array_is_narrow(const struct array *array)
{
    return array->unsigned16 && !array->mosaic;
}

bool array_read_narrow(const struct array *array, const struct array_box *box, uint16_t *values,
                       struct fault *fault)
{
    return read_box(array, box, H5T_NATIVE_UINT16, values, fault);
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
    if (array_is_narrow(array)) {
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
