#include "storage/export/download.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/buffer.h"
#include "storage/export/npy.h"
#include "storage/export/tiff.h"
#include "storage/result/result.h"

struct piece {
    size_t start, bytes; /* in the download */
    size_t source;       /* in the result file, or in `headers` */
    bool in_file;
};

struct download {
    struct result *result;
    struct result_cursor cursor;
    size_t size;
    struct buffer pieces, headers;
};

static bool add_piece(struct download *download, size_t source, size_t bytes, bool in_file)
{
    struct piece piece = {download->size, bytes, source, in_file};
    buffer_add(&download->pieces, &piece, sizeof piece);
    download->size += download->pieces.failed ? 0 : bytes;
    return !download->pieces.failed;
}

bool download_add_range(struct download *download, size_t source, size_t bytes)
{
    return add_piece(download, source, bytes, true);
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
                          pieces[low].source + skipped, pieces[low].in_file};
}

bool download_put(struct download *download, size_t offset, const void *data, size_t bytes)
{
    if (offset + bytes > download->size) {
        size_t added = offset + bytes - download->size, source = download->headers.length;
        char *room = buffer_extend(&download->headers, added);
        if (!room || !add_piece(download, source, added, false)) {
            return false;
        }
        memset(room, 0, added);
    }
    for (size_t done = 0; done < bytes;) {
        struct piece part = find_part(download, offset + done, bytes - done);
        if (part.in_file) {
            return false;
        }
        memcpy(download->headers.bytes + part.source, (const char *)data + done, part.bytes);
        done += part.bytes;
    }
    return true;
}

bool download_read(struct download *download, size_t offset, void *data, size_t bytes,
                   struct fault *fault)
{
    if (offset > download->size || bytes > download->size - offset) {
        return FAIL(fault, FAULT_SYSTEM, "A read went past the end of a result.");
    }
    for (size_t done = 0; done < bytes;) {
        struct piece part = find_part(download, offset + done, bytes - done);
        if (!part.in_file) {
            memcpy((char *)data + done, download->headers.bytes + part.source, part.bytes);
        } else if (!result_read_bytes(download->result, &download->cursor, part.source,
                                      (char *)data + done, part.bytes, fault)) {
            return false;
        }
        done += part.bytes;
    }
    return true;
}

static bool lay_out_npy(struct download *download, const struct result_layout *layout,
                        size_t offset)
{
    char header[NPY_HEADER_SIZE];
    npy_header(header, (size_t[]){layout->slices, layout->size, layout->size}, 3);
    size_t bytes = layout->slices * layout->size * layout->size * sizeof(float);
    return download_put(download, 0, header, sizeof header) &&
           download_add_range(download, offset, bytes);
}

static bool lay_out(struct download *download, enum download_format format, struct fault *fault)
{
    if (format == DOWNLOAD_HDF5) {
        size_t bytes;
        return result_file_bytes(download->result, &bytes, fault) &&
               (download_add_range(download, 0, bytes) || FAIL_MEMORY(fault));
    }
    struct result_layout layout = result_layout(download->result);
    size_t offset = result_offset(download->result);
    return (format == DOWNLOAD_NPY ? lay_out_npy : tiff_lay_out)(download, &layout, offset) ||
           FAIL_MEMORY(fault);
}

struct download *download_open(const char *result_path, enum download_format format,
                               struct fault *fault)
{
    struct download *download = calloc(1, sizeof *download);
    if (!download) {
        fault_set_memory(fault);
        return NULL;
    }
    download->result = result_open(result_path, false, fault);
    if (download->result && result_verify_small(download->result, fault) &&
        lay_out(download, format, fault)) {
        return download;
    }
    download_close(download);
    return NULL;
}

void download_close(struct download *download)
{
    if (download) {
        result_close(download->result);
        buffer_release(&download->pieces);
        buffer_release(&download->headers);
        free(download);
    }
}

size_t download_size(const struct download *download)
{
    return download->size;
}
