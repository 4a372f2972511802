#include "storage/export/download.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/buffer.h"
#include "storage/base/checksum.h"

enum {
    BAND_BYTES = 1 << 20,    /* of floats that are worked out at once */
    STRIDE_READS = 64 << 20, /* the bytes that may be read for them */
    PAGE_BYTES = 4096,       /* what the shortest row costs */
    CHECKSUM_BLOCK = 1 << 16,
};

enum source { FROM_HEADERS, FROM_FILE, FROM_VALUES, FROM_CHECKSUMS };

struct piece {
    size_t start, bytes; /* in the download */
    size_t from;         /* in its source */
    enum source source;
};

struct late_checksum {
    struct range covered;
    uint32_t sum;
    bool known;
};

struct download {
    struct excerpt excerpt;
    struct result_cursor cursor;
    size_t size;
    struct buffer pieces, headers;
    struct late_checksum *checksums; /* one a slice, or NULL */
    bool failed;
    float *band;
    struct range held; /* the bytes of the values that the band holds */
};

struct download *download_create(const struct excerpt *excerpt, struct fault *fault)
{
    struct download *download = calloc(1, sizeof *download);
    if (!download) {
        fault_set_memory(fault);
        return NULL;
    }
    download->excerpt = *excerpt;
    return download;
}

void download_close(struct download *download)
{
    if (download) {
        buffer_release(&download->pieces);
        buffer_release(&download->headers);
        free(download->checksums);
        free(download->band);
        free(download);
    }
}

size_t download_size(const struct download *download)
{
    return download->size;
}

uint32_t download_fingerprint(const struct download *download)
{
    const struct excerpt *excerpt = &download->excerpt;
    uint32_t sum = checksum_add(0, &excerpt->box, sizeof excerpt->box);
    return download->headers.length
               ? checksum_add(sum, download->headers.bytes, download->headers.length)
               : sum;
}

static void add_piece(struct download *download, enum source source, size_t from, size_t bytes)
{
    struct buffer *pieces = &download->pieces;
    struct piece *last =
        pieces->length ? (struct piece *)(void *)(pieces->bytes + pieces->length) - 1 : NULL;
    if (last && last->source == source && last->from + last->bytes == from &&
        source != FROM_CHECKSUMS) {
        last->bytes += bytes;
    } else if (bytes) {
        buffer_add(pieces, &(struct piece){download->size, bytes, from, source}, sizeof *last);
    }
    download->size += bytes;
}

void download_add_bytes(struct download *download, const void *data, size_t bytes)
{
    add_piece(download, FROM_HEADERS, download->headers.length, bytes);
    buffer_add(&download->headers, data, bytes);
}

void download_add_number(struct download *download, size_t value, size_t bytes)
{
    _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "as the files that are written");
    download_add_bytes(download, &value, bytes);
}

void download_add_file(struct download *download, size_t from, size_t bytes)
{
    add_piece(download, FROM_FILE, from, bytes);
}

void download_add_slices(struct download *download, struct range slices)
{
    const struct excerpt *excerpt = &download->excerpt;
    size_t each = excerpt_slice_bytes(excerpt), bytes = range_length(slices) * each;
    if (excerpt_is_verbatim(excerpt)) {
        size_t first = excerpt->box.first[VOLUME_Z] + slices.begin;
        download_add_file(download, result_offset(volume_result(excerpt->volume)) + first * each,
                          bytes);
    } else {
        add_piece(download, FROM_VALUES, slices.begin * each, bytes);
    }
}

void download_add_checksum(struct download *download, size_t slice, struct range covered)
{
    if (!download->checksums) {
        download->checksums =
            memory_array(download->excerpt.box.count[VOLUME_Z], sizeof *download->checksums);
    }
    if (download->checksums) {
        download->checksums[slice].covered = covered;
    }
    download->failed = download->failed || !download->checksums;
    add_piece(download, FROM_CHECKSUMS, slice * sizeof(uint32_t), sizeof(uint32_t));
}

bool download_check(const struct download *download, struct fault *fault)
{
    return !(download->failed || download->pieces.failed || download->headers.failed) ||
           FAIL_MEMORY(fault);
}

/* How many of the excerpt's rows are worked out at once. */
static size_t band_rows(const struct box *box)
{
    size_t row = box->count[VOLUME_X] * sizeof(float);
    size_t cost = size_max(row * box->factor[VOLUME_X], PAGE_BYTES) * box->factor[VOLUME_Y] *
                  box->factor[VOLUME_Z];
    return size_max(size_min(BAND_BYTES / row, STRIDE_READS / cost), 1);
}

size_t download_stride(const struct download *download)
{
    const struct excerpt *excerpt = &download->excerpt;
    return excerpt_is_verbatim(excerpt) && !download->checksums
               ? 0
               : band_rows(&excerpt->box) * excerpt->box.count[VOLUME_X] *
                     excerpt->plot.value_bytes;
}

static bool fill_band(struct download *download, size_t offset, struct fault *fault)
{
    const struct excerpt *excerpt = &download->excerpt;
    size_t height = excerpt->box.count[VOLUME_Y], width = excerpt->box.count[VOLUME_X];
    size_t row_bytes = width * excerpt->plot.value_bytes, row = offset / row_bytes;
    size_t most = size_min(band_rows(&excerpt->box), height);
    size_t rows = size_min(most, height - row % height);
    download->band = download->band ? download->band : memory_array(most * width, sizeof(float));
    download->held = (struct range){0, 0};
    if (!(download->band || FAIL_MEMORY(fault)) ||
        !excerpt_read(excerpt, (size_t[]){row / height, row % height, 0},
                      (size_t[]){1, rows, width}, download->band, fault)) {
        return false;
    }
    download->held = (struct range){row * row_bytes, (row + rows) * row_bytes};
    return true;
}

static bool read_values(struct download *download, size_t offset, char *data, size_t bytes,
                        struct fault *fault)
{
    for (size_t at = offset, some; at < offset + bytes; at += some) {
        if (!range_holds(download->held, at) && !fill_band(download, at, fault)) {
            return false;
        }
        some = size_min(offset + bytes, download->held.end) - at;
        memcpy(data + at - offset, (char *)download->band + at - download->held.begin, some);
    }
    return true;
}

/* The part, of at most `bytes`, that begins at `offset` and lies in one piece. */
static struct piece find_part(const struct download *download, size_t offset, size_t bytes)
{
    const struct piece *pieces = (const void *)download->pieces.bytes;
    size_t low = 0, high = download->pieces.length / sizeof *pieces;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(pieces[middle].start <= offset ? &low : &high) = middle;
    }
    size_t skipped = offset - pieces[low].start;
    return (struct piece){offset, size_min(bytes, pieces[low].bytes - skipped),
                          pieces[low].from + skipped, pieces[low].source};
}

/* Of any source but the checksums. */
static bool read_part(struct download *download, struct piece part, char *data, struct fault *fault)
{
    if (part.source == FROM_HEADERS) {
        memcpy(data, download->headers.bytes + part.from, part.bytes);
        return true;
    }
    return part.source == FROM_VALUES
               ? read_values(download, part.from, data, part.bytes, fault)
               : result_read_bytes(volume_result(download->excerpt.volume), &download->cursor,
                                   part.from, data, part.bytes, fault);
}

static bool read_checksum(struct download *download, struct piece part, char *data,
                          struct fault *fault)
{
    struct late_checksum *late = &download->checksums[part.from / sizeof(uint32_t)];
    char block[CHECKSUM_BLOCK];
    uint32_t sum = 0;
    for (size_t at = late->covered.begin; !late->known && at < late->covered.end;) {
        struct piece some = find_part(download, at, size_min(sizeof block, late->covered.end - at));
        if (!read_part(download, some, block, fault)) {
            return false;
        }
        sum = checksum_add(sum, block, some.bytes);
        at += some.bytes;
    }
    late->sum = late->known ? late->sum : sum;
    late->known = true;
    memcpy(data, (char *)&late->sum + part.from % sizeof(uint32_t), part.bytes);
    return true;
}

bool download_read(struct download *download, size_t offset, void *data, size_t bytes,
                   struct fault *fault)
{
    if (offset > download->size || bytes > download->size - offset) {
        return FAIL(fault, FAULT_SYSTEM, "A read went past the end of a result.");
    }
    bool ok = true;
    for (size_t done = 0; ok && done < bytes;) {
        struct piece part = find_part(download, offset + done, bytes - done);
        ok = (part.source == FROM_CHECKSUMS ? read_checksum : read_part)(
            download, part, (char *)data + done, fault);
        done += part.bytes;
    }
    return ok;
}
