/* Range, entity tags, the digests, and the headers of tus. The input is a header's value. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/parse/headers.h"
#include "api/parse/query.h"
#include "solver/base/memory.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool range_stays_inside(const char *text, size_t size)
{
    struct byte_range range = headers_range(text, size);
    switch (range.kind) {
    case RANGE_WHOLE:
        return range.start == 0 && range.length == size;
    case RANGE_PART:
        return range.length > 0 && range.start < size && range.length <= size - range.start;
    default:
        return range.length == 0;
    }
}

/* Upload-Length, Upload-Offset and Last-Event-ID. */
static bool number_is_exact(const char *text)
{
    size_t value;
    return !headers_number(text, &value) ||
           (value <= PTRDIFF_MAX && value == strtoull(text, NULL, 10));
}

static bool tag_is_found_only_where_it_stands(const char *text)
{
    return !headers_list_tag(text, "\"a\"", true) || strstr(text, "\"a\"") || strchr(text, '*');
}

static bool digests_can_be_verified(const char *text)
{
    struct promised_digests digests;
    struct fault fault;
    return !headers_digests(text, &digests, &fault) || digests.has_sha256 || digests.has_sha512;
}

static bool metadata_is_text(const char *text)
{
    struct fault fault;
    json_t *metadata = headers_upload_metadata(text, &fault);
    bool ok = true;
    for (void *at = json_object_iter(metadata); at; at = json_object_iter_next(metadata, at)) {
        const json_t *value = json_object_iter_value(at);
        ok = ok && (json_is_null(value) ||
                    (json_is_string(value) && json_string_length(value) <= QUERY_LONGEST_VALUE &&
                     json_string_length(value) == strlen(json_string_value(value))));
    }
    json_decref(metadata);
    return ok;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const size_t file_sizes[] = {0, 1, 1000, PTRDIFF_MAX};
    char *text = strndup((const char *)data, size);
    bool ok = text && number_is_exact(text) && digests_can_be_verified(text) &&
              metadata_is_text(text) && tag_is_found_only_where_it_stands(text);
    for (size_t i = 0; ok && i < COUNT_OF(file_sizes); i++) {
        ok = range_stays_inside(text, file_sizes[i]);
    }
    if (!ok) {
        abort();
    }
    free(text);
    return 0;
}
