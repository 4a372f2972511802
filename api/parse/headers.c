#include "api/parse/headers.h"

#include <nettle/base64.h>
#include <string.h>
#include <strings.h>

#include "api/parse/query.h"
#include "solver/base/memory.h"
#include "storage/base/buffer.h"

#define SPACES " \t"

/* Advances *text over digits, and saturates. Returns false if there are none. */
static bool read_digits(const char **text, size_t *value)
{
    const char *start = *text;
    for (*value = 0; **text >= '0' && **text <= '9'; ++*text) {
        *value = size_min(size_product(*value, 10), SIZE_MAX - 9) + (size_t)(**text - '0');
    }
    return *text != start;
}

bool headers_number(const char *text, size_t *value)
{
    return text && read_digits(&text, value) && !text[strspn(text, SPACES)] &&
           *value <= PTRDIFF_MAX;
}

struct byte_range headers_range(const char *text, size_t size)
{
    struct byte_range whole = {RANGE_WHOLE, 0, size};
    if (!text || strncasecmp(text, "bytes=", strlen("bytes=")) != 0) {
        return whole;
    }
    text += strlen("bytes=");
    text += strspn(text, SPACES);
    size_t first, last;
    bool has_first = read_digits(&text, &first);
    if (*text++ != '-') {
        return whole;
    }
    bool has_last = read_digits(&text, &last);
    if (text[strspn(text, SPACES)] || (!has_first && !has_last) ||
        (has_first && has_last && last < first)) {
        return whole;
    }
    size_t start = has_first ? first : size - size_min(last, size);
    size_t end = has_first && has_last && last < size ? last + 1 : size;
    return start < size ? (struct byte_range){RANGE_PART, start, end - start}
                        : (struct byte_range){RANGE_UNSATISFIABLE, 0, 0};
}

bool headers_list_tag(const char *text, const char *tag, bool weak_counts)
{
    text += strspn(text, SPACES);
    if (text[0] == '*') {
        return !text[1 + strspn(text + 1, SPACES)];
    }
    while (tag && *(text += strspn(text, "," SPACES))) {
        bool weak = strncmp(text, "W/", 2) == 0;
        text += weak ? 2 : 0;
        if ((!weak || weak_counts) && strncmp(text, tag, strlen(tag)) == 0) {
            return true;
        }
        const char *end = text[0] == '"' ? strchr(text + 1, '"') : NULL; /* it may hold commas */
        text = end ? end + 1 : text + strcspn(text, ",");
    }
    return false;
}

/* The padding is optional. */
static bool decode_base64(const char *text, size_t length, struct buffer *bytes)
{
    struct base64_decode_ctx decoder;
    base64_decode_init(&decoder);
    size_t count = BASE64_DECODE_LENGTH(length);
    char *room = buffer_extend(bytes, count);
    if (!room || !base64_decode_update(&decoder, &count, (uint8_t *)room, length, text)) {
        return false;
    }
    bytes->length = count;
    room[count] = '\0';
    return true;
}

/* If `member` is NAME=:BASE64:, reads it. Returns false if it has that name, but not that form. */
static bool read_digest(const char *member, const char *name, uint8_t *digest, size_t size,
                        bool *found)
{
    if (strcspn(member, "=,") != strlen(name) || strncasecmp(member, name, strlen(name)) != 0) {
        return true;
    }
    const char *value = member + strlen(name);
    if (strncmp(value, "=:", 2) != 0) {
        return false;
    }
    value += 2;
    size_t length = strcspn(value, ":");
    struct buffer bytes = {0};
    *found = value[length] && decode_base64(value, length, &bytes) && bytes.length == size;
    if (*found) {
        memcpy(digest, bytes.bytes, size);
    }
    buffer_release(&bytes);
    return *found;
}

bool headers_digests(const char *text, struct promised_digests *digests, struct fault *fault)
{
    *digests = (struct promised_digests){0};
    bool ok = true;
    for (const char *member = text; ok && member; member = strchr(member, ',')) {
        member += strspn(member, "," SPACES);
        ok = read_digest(member, "sha-256", digests->sha256, SHA256_DIGEST_SIZE,
                         &digests->has_sha256) &&
             read_digest(member, "sha-512", digests->sha512, SHA512_DIGEST_SIZE,
                         &digests->has_sha512);
    }
    return !text || (ok && (digests->has_sha256 || digests->has_sha512)) ||
           FAIL(fault, FAULT_MALFORMED,
                "The digest cannot be verified. Write Content-Digest: sha-256=:BASE64: (or "
                "sha-512), with the digest in base64 and not in hexadecimal.");
}

/* `pair` is KEY or KEY BASE64, and `length` long. */
static bool add_pair(json_t *metadata, const char *pair, size_t length, struct fault *fault)
{
    size_t key_length = strcspn(pair, "," SPACES);
    struct buffer bytes = {0};
    bool ok = decode_base64(pair + key_length, length - key_length, &bytes) &&
              !json_object_getn(metadata, pair, key_length);
    if (ok) {
        json_t *value = query_check_text("", bytes.bytes, bytes.length, fault)
                            ? json_string(bytes.bytes)
                            : json_null();
        ok = json_object_setn_new(metadata, pair, key_length, value) == 0;
    }
    buffer_release(&bytes);
    return ok || FAIL(fault, FAULT_MALFORMED,
                      "Upload-Metadata must be pairs of a key and a value in base64, with commas "
                      "between them and no key twice.");
}

json_t *headers_upload_metadata(const char *text, struct fault *fault)
{
    json_t *metadata = json_object();
    bool ok = metadata || FAIL_MEMORY(fault);
    while (ok && text && *(text += strspn(text, "," SPACES))) {
        size_t length = strcspn(text, ",");
        ok = add_pair(metadata, text, length, fault);
        text += length;
    }
    if (!ok) {
        json_decref(metadata);
    }
    return ok ? metadata : NULL;
}
