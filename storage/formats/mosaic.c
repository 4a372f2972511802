#include "storage/formats/mosaic.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { MAX_DEPTH = 4, MAX_PIECES = 1 << 20 };

/* The values of `origin` in the source appear, in order, at `place` in the virtual dataset. */
struct piece {
    struct array *source;
    hid_t origin, place;
    bool cut_short; /* `origin` reaches past the source's end */
    hsize_t first[ARRAY_MAX_RANK], last[ARRAY_MAX_RANK]; /* the bounds of `place` */
};

struct mosaic {
    struct piece *pieces;
    size_t count, room;
};

/* A regular selection, which may go on without end along one axis. */
struct pattern {
    hsize_t start[ARRAY_MAX_RANK], stride[ARRAY_MAX_RANK];
    hsize_t count[ARRAY_MAX_RANK], block[ARRAY_MAX_RANK];
    int endless; /* that axis, or −1 */
};

struct mapping {
    struct source *source;
    struct array *array;
    hid_t dataset, creation;
    size_t index;
    int depth;
    char file[SOURCE_PATH], name[SOURCE_PATH];
    struct pattern place;
};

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

/* In a source's name, %b stands for the number of the block and %% for a per cent sign. Returns
 * whether the name is numbered. */
static bool expand_name(char name[SOURCE_PATH], const char *pattern, size_t block)
{
    bool numbered = false;
    name[0] = '\0';
    for (const char *at = pattern; *at; at++) {
        if (at[0] == '%' && at[1] == 'b') {
            text_append(name, SOURCE_PATH, "%zu", block);
            numbered = true;
            at++;
        } else {
            text_append(name, SOURCE_PATH, "%c", *at);
            at += at[0] == '%' && at[1] == '%';
        }
    }
    return numbered;
}

static struct piece *add_piece(struct mosaic *mosaic)
{
    if (mosaic->count == mosaic->room) {
        size_t room = 2 * mosaic->room + 8;
        struct piece *pieces =
            room <= MAX_PIECES ? realloc(mosaic->pieces, room * sizeof *pieces) : NULL;
        if (!pieces) {
            return NULL;
        }
        mosaic->pieces = pieces;
        mosaic->room = room;
    }
    struct piece *piece = &mosaic->pieces[mosaic->count++];
    *piece = (struct piece){.origin = H5I_INVALID_HID, .place = H5I_INVALID_HID};
    return piece;
}

/* The stored selection lacks the source's extent, so it is laid over the real one. */
static hid_t select_origin(const struct mapping *mapping, const struct array *source)
{
    hid_t real = H5Screate_simple(source->shape.rank, source->shape.sizes, NULL);
    hid_t stored = H5Pget_virtual_srcspace(mapping->creation, mapping->index);
    if (stored < 0 || H5Sget_select_type(stored) == H5S_SEL_ALL) {
        source_release(stored);
        return real;
    }
    if (H5Sget_simple_extent_ndims(stored) != source->shape.rank ||
        H5Sextent_copy(stored, real) < 0) {
        source_release(stored);
        stored = H5I_INVALID_HID;
    }
    source_release(real);
    return stored;
}

/* Cuts endless selections to what the source holds, or to the numbered block. */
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
    hsize_t length = pattern_length(&origin, piece->source->shape.sizes[origin.endless]);
    return pattern_select(piece->origin, origin, length) &&
           pattern_select(piece->place, place, length);
}

/* A source that was cut short is given the extent that it should have had, so that the part which
 * is there can be read. */
static bool stretch_origin(struct piece *piece)
{
    struct array_shape planned = piece->source->shape;
    hssize_t wanted = H5Sget_select_npoints(piece->place);
    hsize_t first[ARRAY_MAX_RANK];
    hsize_t last[ARRAY_MAX_RANK];
    if (planned.rank == 0 || wanted <= 0) {
        return true;
    }
    if (H5Sget_select_type(piece->origin) == H5S_SEL_ALL) {
        planned.sizes[0] = 1;
        size_t frames = (size_t)wanted / size_max(array_shape_count(&planned), 1);
        planned.sizes[0] = size_max(frames, piece->source->shape.sizes[0]);
    } else if (H5Sget_select_bounds(piece->origin, first, last) >= 0) {
        for (int axis = 0; axis < planned.rank; axis++) {
            planned.sizes[axis] = size_max(planned.sizes[axis], last[axis] + 1);
        }
    }
    piece->cut_short = memcmp(planned.sizes, piece->source->shape.sizes, sizeof planned.sizes) != 0;
    return !piece->cut_short ||
           H5Sset_extent_simple(piece->origin, planned.rank, planned.sizes, NULL) >= 0;
}

static bool place_piece(const struct mapping *mapping, hid_t dataset, const char *label,
                        size_t block, struct fault *fault)
{
    struct array *array = mapping->array;
    struct piece *piece = add_piece(array->mosaic);
    if (!piece) {
        return FAIL_MEMORY(fault);
    }
    piece->source = array_adopt(mapping->source, dataset, label, mapping->depth + 1, fault);
    if (!piece->source) {
        return false;
    }
    piece->origin = select_origin(mapping, piece->source);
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
    source_release(place);
    if (H5Pget_virtual_filename(mapping->creation, mapping->index, mapping->file, SOURCE_PATH) <
            0 ||
        H5Pget_virtual_dsetname(mapping->creation, mapping->index, mapping->name, SOURCE_PATH) <
            0) {
        return fail_mapping(mapping->array, fault);
    }
    mapping->file[SOURCE_PATH - 1] = mapping->name[SOURCE_PATH - 1] = '\0';
    bool ok = true;
    bool more = !empty;
    for (size_t block = 0; ok && more; block++) {
        char file[SOURCE_PATH];
        char name[SOURCE_PATH];
        char label[SOURCE_PATH];
        more = expand_name(file, mapping->file, block);
        more = (expand_name(name, mapping->name, block) || more) && mapping->place.endless >= 0;
        text_format(label, sizeof label, "%s (from %s in %s)", mapping->array->path, name, file);
        hid_t dataset = source_find_linked(mapping->source, mapping->dataset, file, name);
        if (dataset < 0) {
            return block > 0 || source_fail_missing(mapping->source, label, fault);
        }
        ok = place_piece(mapping, dataset, label, block, fault);
        source_release(dataset);
    }
    return ok;
}

bool mosaic_open(struct source *source, struct array *array, hid_t dataset, hid_t creation,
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
    struct mapping mapping = {source, array, dataset, creation, .depth = depth};
    for (; mapping.index < mappings; mapping.index++) {
        if (!open_mapping(&mapping, fault)) {
            return false;
        }
    }
    array->incomplete = mosaic->count == 0;
    for (size_t i = 0; i < mosaic->count; i++) {
        const struct array *part = mosaic->pieces[i].source;
        H5Sset_extent_simple(mosaic->pieces[i].place, array->shape.rank, array->shape.sizes, NULL);
        array->incomplete |= mosaic->pieces[i].cut_short || part->incomplete;
        /* Sources are stacked along the first axes, so their tiles line up with the last. */
        for (int back = 1; back <= array->shape.rank && back <= part->shape.rank; back++) {
            hsize_t *tile = &array->tile[array->shape.rank - back];
            *tile = size_max(*tile, part->tile[part->shape.rank - back]);
        }
    }
    return true;
}

void mosaic_close(struct mosaic *mosaic)
{
    if (mosaic) {
        for (size_t i = 0; i < mosaic->count; i++) {
            array_close(mosaic->pieces[i].source);
            source_release(mosaic->pieces[i].origin);
            source_release(mosaic->pieces[i].place);
        }
        free(mosaic->pieces);
        free(mosaic);
    }
}

/* Gives a selection in a source that was cut short its real extent, if it lies within that. */
static bool fit_to_source(const struct piece *piece, hid_t from, struct fault *fault)
{
    const struct array_shape *real = &piece->source->shape;
    char shape[ARRAY_SHAPE_TEXT];
    return !piece->cut_short ||
           (H5Sget_select_type(from) != H5S_SEL_ALL &&
            H5Sset_extent_simple(from, real->rank, real->sizes, NULL) >= 0 &&
            H5Sselect_valid(from) > 0) ||
           REFUSE(fault,
                  "%s has the shape %s, which is shorter than the virtual dataset expects. Send "
                  "the files once the scan is complete.",
                  piece->source->path, array_shape_text(real, shape));
}

/* Without `values` it only checks that they were written. */
static bool read_piece(const struct array *array, const struct piece *piece, hid_t type,
                       hid_t memory, hid_t selection, void *values, struct fault *fault)
{
    hid_t from = H5Sselect_project_intersection(piece->place, piece->origin, selection);
    hid_t to = H5Sselect_project_intersection(selection, memory, piece->place);
    bool ok = (from >= 0 && to >= 0) || fail_mapping(array, fault);
    if (ok && H5Sget_select_npoints(from) > 0) {
        ok = fit_to_source(piece, from, fault) &&
             (values ? array_read_selection(piece->source, type, to, from, values, fault)
                     : array_check_selection(piece->source, from, fault));
    }
    source_release(from);
    source_release(to);
    return ok;
}

bool mosaic_read(const struct array *array, hid_t type, hid_t memory, hid_t selection, void *values,
                 struct fault *fault)
{
    hsize_t first[ARRAY_MAX_RANK] = {0};
    hsize_t last[ARRAY_MAX_RANK] = {0};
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

bool mosaic_check_written(const struct array *array, const struct array_box *box,
                          struct fault *fault)
{
    if (array->mosaic->count == 0) {
        return REFUSE(fault, "The virtual dataset %s has no sources, so it was never written.",
                      array->path);
    }
    hid_t selection = H5Screate_simple(array->shape.rank, array->shape.sizes, NULL);
    bool ok =
        (array->shape.rank == 0 ||
         H5Sselect_hyperslab(selection, H5S_SELECT_SET, box->start, NULL, box->count, NULL) >= 0 ||
         fail_mapping(array, fault)) &&
        mosaic_read(array, H5T_NATIVE_FLOAT, selection, selection, NULL, fault);
    source_release(selection);
    return ok;
}
