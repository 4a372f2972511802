/* Results and their parts as files, and ranges of their bytes. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "api/http/parking.h"
#include "api/http/preconditions.h"
#include "api/resources/resources.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/export/format.h"

enum { BLOCK_BYTES = 256 * 1024, STEM_SIZE = 100, TAG_SIZE = 2 * ID_SIZE + 16 };

struct transfer {
    struct request *request;
    const struct result_format *format;
    struct volume *volume;
    struct excerpt excerpt;
    struct download *download;
    struct byte_range range;
    char tag[TAG_SIZE];

    /* What must be worked out is made on a pool, a stride at a time. */
    char *stock;
    struct range stocked; /* counted from the range's start */
    bool failed;
};

static bool restock(struct transfer *transfer, struct fault *fault)
{
    size_t stride = download_stride(transfer->download), from = transfer->stocked.end;
    size_t count = size_min(stride, transfer->range.length - from);
    transfer->stock = transfer->stock ? transfer->stock : malloc(stride);
    transfer->stocked = (struct range){from, from + count};
    return (transfer->stock || FAIL_MEMORY(fault)) &&
           download_read(transfer->download, transfer->range.start + from, transfer->stock, count,
                         fault);
}

static void note_outcome(struct transfer *transfer, bool ok, const struct fault *fault)
{
    transfer->failed = !ok;
    if (!ok && fault->kind != FAULT_INTERRUPTED) {
        log_fault("download_failed", fault);
    }
}

static void restock_on_pool(void *context)
{
    struct fault fault;
    note_outcome(context, restock(context, &fault), &fault);
}

static ssize_t read_transfer(void *context, uint64_t position, char *room, size_t size)
{
    struct transfer *transfer = context;
    size_t count = size_min(size, transfer->range.length - position);
    if (!download_stride(transfer->download)) {
        struct fault fault;
        size_t offset = transfer->range.start + position;
        note_outcome(transfer, download_read(transfer->download, offset, room, count, &fault),
                     &fault);
    } else if (!transfer->failed && range_holds(transfer->stocked, position)) {
        count = size_min(count, transfer->stocked.end - position);
        memcpy(room, transfer->stock + position - transfer->stocked.begin, count);
    } else {
        return !transfer->failed &&
                       parking_defer(transfer->request, POOL_RENDER, restock_on_pool, transfer)
                   ? 0
                   : MHD_CONTENT_READER_END_WITH_ERROR;
    }
    return transfer->failed ? MHD_CONTENT_READER_END_WITH_ERROR : (ssize_t)count;
}

static void release_transfer(void *context)
{
    struct transfer *transfer = context;
    download_close(transfer->download);
    volume_close(transfer->volume);
    free(transfer->stock);
    free(transfer);
}

/* Of the job's name only letters and digits pass, so that it is harmless as a header, as a file's
 * name and in a shell. The id keeps two results apart, and a result apart from its scan. */
static bool name_file(struct request *request, const char *suffix)
{
    struct fault ignored;
    json_t *job = job_table_get(request->service->store.database, request->id, &ignored);
    char stem[STEM_SIZE];
    size_t length = 0;
    for (const char *at = job ? database_text(job, "name") : ""; *at && length + 2 < sizeof stem;
         at++) {
        if (isalnum((unsigned char)*at)) {
            stem[length++] = *at;
        } else if (length && stem[length - 1] != '_') {
            stem[length++] = '_';
        }
    }
    json_decref(job);
    length -= length && stem[length - 1] == '_';
    return reply_header(request, "Content-Disposition", "attachment; filename=\"%.*s%s%s%s\"",
                        (int)length, stem, length ? "_" : "", request->id, suffix);
}

static bool open_transfer(struct transfer *transfer, struct fault *fault)
{
    struct request *request = transfer->request;
    const struct result_format *format = transfer->format;
    const char *texts[PART_PARAMETERS];
    bool asked = false;
    for (size_t i = 0; i < PART_PARAMETERS; i++) {
        texts[i] = query_text(&request->query, part_names[i]);
        asked = asked || texts[i];
    }
    format_writer *write = !asked && format->write_unasked ? format->write_unasked : format->write;
    struct part part;
    if (!part_read_texts(&part, texts, fault)) {
        return false;
    }
    transfer->volume = resources_open_volume(request, fault);
    if (!transfer->volume || !volume_verify_small(transfer->volume, fault) ||
        !excerpt_make(&transfer->excerpt, transfer->volume, &part, fault)) {
        return false;
    }
    transfer->download = download_create(&transfer->excerpt, fault);
    if (!transfer->download || !write(transfer->download, &transfer->excerpt, fault) ||
        !download_check(transfer->download, fault)) {
        return false;
    }
    /* A result never changes. Where release 0.1.0 gave the same bytes, its tag still holds. */
    text_format(transfer->tag, TAG_SIZE, "\"%s%s", request->id, format->suffix);
    if (asked || format->write_unasked) {
        text_append(transfer->tag, TAG_SIZE, ".%08x", download_fingerprint(transfer->download));
    }
    text_append(transfer->tag, TAG_SIZE, "\"");
    return true;
}

/* The first stride is made now, while a failure can still be told as one. */
static bool choose_range(struct transfer *transfer, struct fault *fault)
{
    const struct request *request = transfer->request;
    const char *condition = request_header(request, "If-Range");
    bool sent = strcmp(request->method, "GET") == 0 && preconditions_hold(request, transfer->tag);
    bool ranged = sent && !transfer->format->sequential &&
                  (!condition || strcmp(condition, transfer->tag) == 0);
    transfer->range = headers_range(ranged ? request_header(request, "Range") : NULL,
                                    download_size(transfer->download));
    return !sent || transfer->range.kind == RANGE_UNSATISFIABLE ||
           !download_stride(transfer->download) || restock(transfer, fault);
}

static bool add_headers(const struct transfer *transfer)
{
    struct request *request = transfer->request;
    struct byte_range range = transfer->range;
    const struct part *part = &transfer->excerpt.part;
    return reply_header(request, "ETag", "%s", transfer->tag) &&
           reply_header(request, "Accept-Ranges",
                        transfer->format->sequential ? "none" : "bytes") &&
           name_file(request, transfer->format->suffix) &&
           (part->type == PART_FLOAT32 ||
            (reply_header(request, "Ripgd-Min", "%.9g", part->min) &&
             reply_header(request, "Ripgd-Max", "%.9g", part->max))) &&
           (range.kind != RANGE_PART ||
            reply_header(request, "Content-Range", "bytes %zu-%zu/%zu", range.start,
                         range.start + range.length - 1, download_size(transfer->download)));
}

bool results_get(struct request *request, struct fault *fault)
{
    struct transfer *transfer = malloc(sizeof *transfer);
    if (!transfer) {
        return FAIL_MEMORY(fault);
    }
    *transfer = (struct transfer){.request = request, .format = result_formats[0]};
    for (const struct result_format *const *row = result_formats; *row; row++) {
        if ((*row)->write && resources_path_ends(request, (*row)->suffix)) {
            transfer->format = *row;
        }
    }
    if (!open_transfer(transfer, fault) || !choose_range(transfer, fault)) {
        release_transfer(transfer);
        return false;
    }
    if (transfer->range.kind == RANGE_UNSATISFIABLE) {
        size_t size = download_size(transfer->download);
        release_transfer(transfer);
        reply_refusal(request, MHD_HTTP_RANGE_NOT_SATISFIABLE, "wrong-range",
                      "The range begins past the end: the result has %zu bytes.", size);
        return reply_header(request, "Content-Range", "bytes */%zu", size);
    }
    struct MHD_Response *response = MHD_create_response_from_callback(
        transfer->range.length, BLOCK_BYTES, read_transfer, transfer, release_transfer);
    if (!response) {
        release_transfer(transfer);
        return FAIL_MEMORY(fault);
    }
    unsigned status = transfer->range.kind == RANGE_PART ? MHD_HTTP_PARTIAL_CONTENT : MHD_HTTP_OK;
    return reply_with(request, status, transfer->format->media_type, response, fault) &&
           add_headers(transfer);
}
