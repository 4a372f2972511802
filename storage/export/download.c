#include "storage/export/download.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/buffer.h"

struct piece {
    size_t start, bytes; /* in the download */
    size_t from;         /* in the result file, or in `headers` */
    bool in_file;
};

struct download {
    struct result *result;
    struct result_cursor cursor;
    size_t size;
    struct buffer pieces, headers;
};

static bool add_piece(struct download *download, size_t from, size_t bytes, bool in_file)
{
    struct piece piece = {download->size, bytes, from, in_file};
    buffer_add(&download->pieces, &piece, sizeof piece);
    download->size += download->pieces.failed ? 0 : bytes;
    return !download->pieces.failed;
}

bool download_add_range(struct download *download, size_t from, size_t bytes)
{
    return add_piece(download, from, bytes, true);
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
                          pieces[low].from + skipped, pieces[low].in_file};
}

bool download_put(struct download *download, size_t offset, const void *data, size_t bytes)
{
    if (offset + bytes > download->size) {
        size_t added = offset + bytes - download->size, from = download->headers.length;
        char *room = buffer_extend(&download->headers, added);
        if (!room || !add_piece(download, from, added, false)) {
            return false;
        }
        memset(room, 0, added);
    }
    for (size_t done = 0; done < bytes;) {
        struct piece part = find_part(download, offset + done, bytes - done);
        if (part.in_file) {
            return false;
        }
        memcpy(download->headers.bytes + part.from, (const char *)data + done, part.bytes);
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
            memcpy((char *)data + done, download->headers.bytes + part.from, part.bytes);
        } else if (!result_read_bytes(download->result, &download->cursor, part.from,
                                      (char *)data + done, part.bytes, fault)) {
            return false;
        }
        done += part.bytes;
    }
    return true;
}

struct download *download_open(const char *result_path, const struct result_format *format,
                               struct fault *fault)
{
    struct download *download = calloc(1, sizeof *download);
    if (!download) {
        fault_set_memory(fault);
        return NULL;
    }
    download->result = result_open(result_path, false, fault);
    if (download->result && result_verify_small(download->result, fault) &&
        format->write(download, download->result, fault)) {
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
