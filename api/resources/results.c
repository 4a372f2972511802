/* Whole results, and ranges of their bytes. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "api/http/preconditions.h"
#include "api/resources/resources.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/export/download.h"

enum { BLOCK_BYTES = 256 * 1024, STEM_SIZE = 100 };

struct transfer {
    struct download *download;
    struct byte_range range;
};

static ssize_t read_transfer(void *context, uint64_t position, char *room, size_t size)
{
    const struct transfer *transfer = context;
    size_t count = size_min(size, transfer->range.length - position);
    struct fault fault;
    if (!download_read(transfer->download, transfer->range.start + position, room, count, &fault)) {
        log_fault("download_failed", &fault);
        return MHD_CONTENT_READER_END_WITH_ERROR;
    }
    return (ssize_t)count;
}

static void release_transfer(void *context)
{
    struct transfer *transfer = context;
    download_close(transfer->download);
    free(transfer);
}

/* Takes over the download. */
static struct MHD_Response *make_response(struct download *download, struct byte_range range)
{
    struct transfer *transfer = malloc(sizeof *transfer);
    struct MHD_Response *response = NULL;
    if (transfer) {
        *transfer = (struct transfer){download, range};
        response = MHD_create_response_from_callback(range.length, BLOCK_BYTES, read_transfer,
                                                     transfer, release_transfer);
    }
    if (!response) {
        download_close(download);
        free(transfer);
    }
    return response;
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

static bool reply_download(struct request *request, struct download *download,
                           const struct result_format *format, struct fault *fault)
{
    char tag[2 * ID_SIZE]; /* a result never changes */
    text_format(tag, sizeof tag, "\"%s%s\"", request->id, format->suffix);
    const char *condition = request_header(request, "If-Range");
    bool ranged = strcmp(request->method, "GET") == 0 && preconditions_hold(request, tag) &&
                  (!condition || strcmp(condition, tag) == 0);
    size_t size = download_size(download);
    struct byte_range range = headers_range(ranged ? request_header(request, "Range") : NULL, size);
    if (range.kind == RANGE_UNSATISFIABLE) {
        download_close(download);
        reply_refusal(request, MHD_HTTP_RANGE_NOT_SATISFIABLE, "wrong-range",
                      "The range begins past the end: the result has %zu bytes.", size);
        return reply_header(request, "Content-Range", "bytes */%zu", size);
    }
    unsigned status = range.kind == RANGE_PART ? MHD_HTTP_PARTIAL_CONTENT : MHD_HTTP_OK;
    return reply_with(request, status, format->media_type, make_response(download, range), fault) &&
           reply_header(request, "ETag", "%s", tag) &&
           reply_header(request, "Accept-Ranges", "bytes") && name_file(request, format->suffix) &&
           (range.kind != RANGE_PART ||
            reply_header(request, "Content-Range", "bytes %zu-%zu/%zu", range.start,
                         range.start + range.length - 1, size));
}

bool results_get(struct request *request, struct fault *fault)
{
    const struct result_format *format = result_formats[0];
    for (const struct result_format *const *row = result_formats; *row; row++) {
        format = resources_path_ends(request, (*row)->suffix) ? *row : format;
    }
    char path[PATH_MAX];
    struct download *download = queue_result_path(request->queue, request->id, path, fault)
                                    ? download_open(path, format, fault)
                                    : NULL;
    return format && download && reply_download(request, download, format, fault);
}
