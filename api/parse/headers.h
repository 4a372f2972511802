/* The values of request headers. */
#ifndef RIPGD_API_PARSE_HEADERS_H
#define RIPGD_API_PARSE_HEADERS_H

#include <jansson.h>
#include <nettle/sha2.h>

#include "solver/base/fault.h"

/* Decimal digits and nothing else, up to PTRDIFF_MAX. `text` may be NULL, which is no number. */
bool headers_number(const char *text, size_t *value);

enum range_kind { RANGE_WHOLE, RANGE_PART, RANGE_UNSATISFIABLE };

struct byte_range {
    enum range_kind kind;
    size_t start, length; /* within the `size` bytes that there are */
};

/* Range (RFC 9110). One that is absent, malformed or has several parts means the whole. */
struct byte_range headers_range(const char *text, size_t size);

/* Whether a line of If-Match or If-None-Match is "*", or lists `tag`, which includes its quotes and
 * may be NULL. The same tag marked W/ is a match only if `weak_counts`. */
bool headers_list_tag(const char *text, const char *tag, bool weak_counts);

struct promised_digests {
    bool has_sha256, has_sha512;
    uint8_t sha256[SHA256_DIGEST_SIZE], sha512[SHA512_DIGEST_SIZE];
};

/* Content-Digest or Repr-Digest (RFC 9530); `text` may be NULL. One that could not be verified is
 * refused, since its sender relies on the check. */
bool headers_digests(const char *text, struct promised_digests *digests, struct fault *fault);

/* Upload-Metadata (tus 1.0), as a new object of strings; `text` may be NULL. Values that are not
 * text become null. */
json_t *headers_upload_metadata(const char *text, struct fault *fault);

#endif
