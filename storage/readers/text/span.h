/* A part of a text, which it borrows. */
#ifndef RIPGD_STORAGE_READERS_TEXT_SPAN_H
#define RIPGD_STORAGE_READERS_TEXT_SPAN_H

#include <stdbool.h>
#include <stddef.h>

struct span {
    const char *begin, *end;
};

static inline size_t span_length(struct span span)
{
    return (size_t)(span.end - span.begin);
}

static inline bool span_is_empty(struct span span)
{
    return span.begin == span.end;
}

#endif
