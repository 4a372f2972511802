/* Bounded strings for messages and names. */
#ifndef RIPGD_SOLVER_BASE_TEXT_H
#define RIPGD_SOLVER_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>

/* Each leaves `buffer` terminated, and returns false if the text had to be cut. */
bool text_copy(char *buffer, size_t size, const char *text);
__attribute__((format(printf, 3, 4))) bool text_format(char *buffer, size_t size,
                                                       const char *format, ...);
__attribute__((format(printf, 3, 4))) bool text_append(char *buffer, size_t size,
                                                       const char *format, ...);

/* Replaces every byte that is not part of valid UTF-8 by '?'. Returns true if there was none. */
bool text_repair_utf8(char *text);

#endif
