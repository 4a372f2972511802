#include "storage/ingest/sink.h"

#include "storage/base/checksum.h"
#include "storage/base/files.h"

enum { FLUSH_BYTES = 64 << 20 };

/* A CRC is linear: that of a file is the XOR of its pieces', each moved by the bytes that follow.
 * So pieces can come in any order, and one that comes twice is taken out again. */
static void toggle_piece(struct sink *sink, uint32_t sum, size_t end)
{
    atomic_fetch_xor(&sink->checksum, checksum_join(sum, 0, sink->bytes - end));
}

bool sink_write(struct sink *sink, const void *data, size_t bytes, size_t offset,
                struct fault *fault)
{
    if (!files_write(sink->file, data, bytes, offset, fault)) {
        return false;
    }
    if (sink->lasting) {
        toggle_piece(sink, checksum_add(0, data, bytes), offset + bytes);
        size_t before = atomic_fetch_add(&sink->written, bytes);
        if (before / FLUSH_BYTES != (before + bytes) / FLUSH_BYTES) {
            files_start_sync(sink->file, 0, sink->bytes);
        }
    }
    return true;
}

bool sink_rewrite(struct sink *sink, const void *data, size_t bytes, size_t offset,
                  struct fault *fault)
{
    uint32_t old = 0;
    if (sink->lasting &&
        !checksum_add_file(&old, sink->file, (struct range){offset, offset + bytes}, fault)) {
        return false;
    }
    toggle_piece(sink, old, offset + bytes);
    return sink_write(sink, data, bytes, offset, fault);
}
