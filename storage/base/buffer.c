#include "storage/base/buffer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"

enum { LEAST_CAPACITY = 256 };

char *buffer_extend(struct buffer *buffer, size_t count)
{
    if (buffer->failed || count > PTRDIFF_MAX / 4) {
        buffer->failed = true;
        return NULL;
    }
    size_t needed = buffer->length + count + 1;
    if (!buffer->bytes || needed > buffer->capacity) {
        size_t capacity = size_max(needed, size_max(2 * buffer->capacity, LEAST_CAPACITY));
        char *bytes = realloc(buffer->bytes, capacity);
        if (!bytes) {
            buffer->failed = true;
            return NULL;
        }
        buffer->bytes = bytes;
        buffer->capacity = capacity;
    }
    buffer->length += count;
    buffer->bytes[buffer->length] = '\0';
    return buffer->bytes + buffer->length - count;
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t count)
{
    char *room = buffer_extend(buffer, count);
    if (room && count) {
        memcpy(room, bytes, count);
    }
}

void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_format(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *room = buffer_extend(buffer, length);
    if (room) {
        va_start(arguments, format);
        vsnprintf(room, length + 1, format, arguments);
        va_end(arguments);
    }
}

bool buffer_add_file(struct buffer *buffer, const char *path, size_t limit, struct fault *fault)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot open %s", path);
    }
    char block[16384];
    ssize_t count;
    while ((count = read(file, block, size_min(limit, sizeof block))) > 0) {
        buffer_add(buffer, block, (size_t)count);
        limit -= (size_t)count;
    }
    bool ok = count == 0 || FAIL_ERRNO(fault, errno, "Cannot read %s", path);
    close(file);
    buffer_extend(buffer, 0); /* an empty file is an empty text too */
    return ok && buffer_check(buffer, fault);
}

bool buffer_check(const struct buffer *buffer, struct fault *fault)
{
    return !buffer->failed || FAIL_MEMORY(fault);
}

void buffer_release(struct buffer *buffer)
{
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}
