/* Text in the encodings that Windows programs write. Safe from any thread, and in the confined
 * child, where iconv could not load its tables. */
#ifndef RIPGD_STORAGE_BASE_UNICODE_H
#define RIPGD_STORAGE_BASE_UNICODE_H

#include "storage/base/buffer.h"

/* The name of the encoding if it is UTF-16 or UTF-32, else NULL. Without a byte-order mark, the
 * text must begin with ASCII, whose zero bytes show it (RFC 4627). */
const char *unicode_wide_encoding(const char *bytes, size_t length);

/* Appends wide text as UTF-8, and any other as it is. What is no character becomes U+FFFD. Returns
 * how many bytes come before the first such. */
size_t unicode_add(struct buffer *text, const char *bytes, size_t length);

void unicode_add_latin1(struct buffer *text, const char *bytes, size_t length);

/* Past any byte-order marks of UTF-8. NULL counts as empty. */
const char *unicode_skip_marks(const char *text);

#endif
