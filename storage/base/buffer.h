/* Bytes that grow at the end. A failed allocation sticks, so one check at the end is enough. Start
 * from {0}. The bytes are always followed by a NUL. */
#ifndef RIPGD_STORAGE_BASE_BUFFER_H
#define RIPGD_STORAGE_BASE_BUFFER_H

#include <stddef.h>

#include "solver/base/fault.h"

struct buffer {
    char *bytes;
    size_t length, capacity;
    bool failed;
};

/* Adds `count` bytes for the caller to fill; NULL if memory runs out. */
char *buffer_extend(struct buffer *buffer, size_t count);

void buffer_add(struct buffer *buffer, const void *bytes, size_t count);
void buffer_add_text(struct buffer *buffer, const char *text);
__attribute__((format(printf, 2, 3))) void buffer_format(struct buffer *buffer, const char *format,
                                                         ...);

/* Appends a file, which may be a pipe, up to `limit` bytes of it. */
bool buffer_add_file(struct buffer *buffer, const char *path, size_t limit, struct fault *fault);

/* False if an allocation has failed. */
bool buffer_check(const struct buffer *buffer, struct fault *fault);

/* Frees the bytes, and leaves an empty buffer. */
void buffer_release(struct buffer *buffer);

#endif
