#include "storage/readers/hdf5/chunks.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/readers/hdf5/filters.h"
#include "storage/readers/hdf5/tree.h"

typedef void converter(const void *stored, size_t count, float *values);

/* The corners of a box, both within it. */
struct bounds {
    hsize_t first[H5S_MAX_RANK], last[H5S_MAX_RANK];
};

struct transfer {
    hid_t dataset;
    struct filter_pipeline pipeline;
    int rank;
    hsize_t chunk[H5S_MAX_RANK];
    struct bounds box;
    size_t stored_size, value_size; /* of one value, in bytes */
    converter *convert;             /* NULL if the two types are the same */
    char *values;
};

#define DEFINE_CONVERTER(type)                                                                     \
    static void convert_##type(const void *stored, size_t count, float *restrict values)           \
    {                                                                                              \
        for (size_t i = 0; i < count; i++) {                                                       \
            values[i] = (float)((const type *)stored)[i];                                          \
        }                                                                                          \
    }

DEFINE_CONVERTER(uint8_t)
DEFINE_CONVERTER(uint16_t)
DEFINE_CONVERTER(int16_t)
DEFINE_CONVERTER(uint32_t)
DEFINE_CONVERTER(int32_t)

static bool choose_converter(struct transfer *transfer, hid_t wanted)
{
    const struct {
        hid_t type;
        converter *convert;
    } known[] = {{H5T_NATIVE_UINT8, convert_uint8_t},
                 {H5T_NATIVE_UINT16, convert_uint16_t},
                 {H5T_NATIVE_INT16, convert_int16_t},
                 {H5T_NATIVE_UINT32, convert_uint32_t},
                 {H5T_NATIVE_INT32, convert_int32_t}};
    hid_t stored = H5Dget_type(transfer->dataset);
    bool same = H5Tequal(stored, wanted) > 0, to_float = H5Tequal(wanted, H5T_NATIVE_FLOAT) > 0;
    for (size_t i = 0; to_float && i < COUNT_OF(known); i++) {
        if (H5Tequal(stored, known[i].type) > 0) {
            transfer->convert = known[i].convert;
        }
    }
    transfer->stored_size = H5Tget_size(stored);
    transfer->value_size = H5Tget_size(wanted);
    hdf5_release(stored);
    return same || transfer->convert;
}

static bool inspect_chunks(struct transfer *transfer)
{
    hid_t creation = H5Dget_create_plist(transfer->dataset);
    unsigned options = 0; /* the only one leaves the chunks at the edges unfiltered */
    bool ok = H5Pget_layout(creation) == H5D_CHUNKED &&
              (transfer->rank = H5Pget_chunk(creation, H5S_MAX_RANK, transfer->chunk)) > 0 &&
              H5Pget_chunk_opts(creation, &options) >= 0 && options == 0 &&
              filters_list(creation, &transfer->pipeline);
    hdf5_release(creation);
    return ok;
}

/* Whether the selection fills its bounds. */
static bool find_box(hid_t selection, int rank, struct bounds *box)
{
    if (H5Sget_simple_extent_ndims(selection) != rank ||
        H5Sget_select_type(selection) == H5S_SEL_POINTS ||
        H5Sget_select_bounds(selection, box->first, box->last) < 0) {
        return false;
    }
    size_t count = 1;
    for (int axis = 0; axis < rank; axis++) {
        count = size_product(count, box->last[axis] - box->first[axis] + 1);
    }
    return count == (size_t)H5Sget_select_npoints(selection);
}

/* Whether the selection is `count` values in a row, and where they start. */
static bool find_run(hid_t memory, size_t count, size_t *start)
{
    hsize_t sizes[H5S_MAX_RANK];
    struct bounds box;
    int rank = H5Sget_simple_extent_dims(memory, sizes, NULL);
    if (rank <= 0 || !find_box(memory, rank, &box)) {
        return false;
    }
    size_t first = 0, last = 0;
    for (int axis = 0; axis < rank; axis++) {
        first = first * sizes[axis] + box.first[axis];
        last = last * sizes[axis] + box.last[axis];
    }
    *start = first;
    return last - first + 1 == count && count == (size_t)H5Sget_select_npoints(memory);
}

/* Steps through the first `rank` axes of the bounds, the last fastest. False after the end. */
static bool advance(hsize_t *at, const struct bounds *bounds, int rank)
{
    for (int axis = rank - 1; axis >= 0; axis--) {
        if (at[axis]++ < bounds->last[axis]) {
            return true;
        }
        at[axis] = bounds->first[axis];
    }
    return false;
}

/* Copies the lines that the chunk at `corner` shares with the box. */
static void scatter(const struct transfer *transfer, const hsize_t *corner, const char *chunk)
{
    const struct bounds *box = &transfer->box;
    int rank = transfer->rank;
    struct bounds shared = {0};
    hsize_t at[H5S_MAX_RANK] = {0};
    for (int axis = 0; axis < rank; axis++) {
        at[axis] = shared.first[axis] = size_max(box->first[axis], corner[axis]);
        shared.last[axis] = size_min(box->last[axis], corner[axis] + transfer->chunk[axis] - 1);
    }
    size_t count = shared.last[rank - 1] - shared.first[rank - 1] + 1;
    do {
        size_t from = 0, to = 0;
        for (int axis = 0; axis < rank; axis++) {
            from = from * transfer->chunk[axis] + at[axis] - corner[axis];
            to = to * (box->last[axis] - box->first[axis] + 1) + at[axis] - box->first[axis];
        }
        const char *stored = chunk + from * transfer->stored_size;
        void *values = transfer->values + to * transfer->value_size;
        if (transfer->convert) {
            transfer->convert(stored, count, values);
        } else {
            memcpy(values, stored, count * transfer->value_size);
        }
    } while (advance(at, &shared, rank - 1));
}

static bool read_chunk(const struct transfer *transfer, const hsize_t *number)
{
    hsize_t corner[H5S_MAX_RANK], stored = 0;
    size_t bytes = transfer->stored_size;
    for (int axis = 0; axis < transfer->rank; axis++) {
        corner[axis] = number[axis] * transfer->chunk[axis];
        bytes = size_product(bytes, transfer->chunk[axis]);
    }
    if (H5Dget_chunk_storage_size(transfer->dataset, corner, &stored) < 0 || stored == 0) {
        return false;
    }
    uint32_t skipped = 0;
    void *chunk = malloc(stored);
    bool ok = chunk &&
              H5Dread_chunk(transfer->dataset, H5P_DEFAULT, corner, &skipped, chunk) >= 0 &&
              filters_undo(&transfer->pipeline, skipped, &chunk, stored, bytes);
    if (ok) {
        scatter(transfer, corner, chunk);
    }
    free(chunk);
    return ok;
}

bool chunks_read(hid_t dataset, hid_t type, hid_t memory, hid_t selection, void *values)
{
    struct transfer transfer = {.dataset = dataset};
    size_t start;
    if (!inspect_chunks(&transfer) || !choose_converter(&transfer, type) ||
        !find_box(selection, transfer.rank, &transfer.box) ||
        !find_run(memory, (size_t)H5Sget_select_npoints(selection), &start)) {
        return false;
    }
    transfer.values = (char *)values + start * transfer.value_size;
    struct bounds numbers;
    hsize_t number[H5S_MAX_RANK];
    for (int axis = 0; axis < transfer.rank; axis++) {
        number[axis] = numbers.first[axis] = transfer.box.first[axis] / transfer.chunk[axis];
        numbers.last[axis] = transfer.box.last[axis] / transfer.chunk[axis];
    }
    bool ok;
    do {
        ok = read_chunk(&transfer, number);
    } while (ok && advance(number, &numbers, transfer.rank));
    return ok;
}
