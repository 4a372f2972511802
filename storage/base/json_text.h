/* JSON as people send it, and as people like to read it. Safe from any thread. */
#ifndef RIPGD_STORAGE_BASE_JSON_TEXT_H
#define RIPGD_STORAGE_BASE_JSON_TEXT_H

#include <jansson.h>

#include "storage/base/buffer.h"

struct json_text_limits {
    size_t bytes, depth;
};

/* Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. What cannot be read is
 * FAULT_MALFORMED, with the line, the column and the cause. Returns a new reference. */
json_t *json_text_parse(const char *bytes, size_t length, struct json_text_limits limits,
                        struct fault *fault);

/* The same for a file, which may be a pipe. */
json_t *json_text_load(const char *path, struct json_text_limits limits, struct fault *fault);

/* Whether a file begins as a JSON object or array does, in any of those encodings. */
bool json_text_sniff(const char *path);

/* Appends a value with Jansson's flags. Numbers get the fewest digits that read back the same.
 * A NULL value counts as a failed allocation. */
void json_text_add(struct buffer *buffer, const json_t *value, size_t flags);

/* Sets a member, and takes over `value`. A NULL object or value counts as a failed allocation. */
bool json_put(json_t *object, const char *name, json_t *value, struct fault *fault);

/* An array of `count` finite numbers; with a `width`, of arrays of so many. NULL without memory. */
json_t *json_reals(const double *values, size_t count, size_t width);

#endif
