/* Small text files, however an editor, a spreadsheet or Windows has saved them. */
#ifndef RIPGD_STORAGE_READERS_TEXT_TEXT_FILE_H
#define RIPGD_STORAGE_READERS_TEXT_TEXT_FILE_H

#include "storage/base/buffer.h"

enum { TEXT_FILE_MAX_BYTES = 64 << 20, TEXT_FILE_HEAD_BYTES = 16384 };

/* Makes `text` UTF-8 with line feeds, from UTF-8, -16, -32 or Latin-1. Byte-order marks go, and
 * typographic spaces, quotes and minus signs become plain ones. A NUL must follow the bytes.
 * Release the text even if this fails. */
bool text_file_decode(const char *bytes, size_t length, struct buffer *text, struct fault *fault);

/* The same from a file, which messages call `name`. */
bool text_file_load(const char *path, const char *name, struct buffer *text, struct fault *fault);

/* The same for a file's first bytes alone. */
bool text_file_peek(const char *path, struct buffer *text);

/* Cuts the next line off *rest, without the spaces around it. NULL after the last. */
char *text_file_line(char **rest);

/* Cuts spaces, and then a pair of quotes, off both ends. */
char *text_file_trim(char *text);

/* Reads a finite number with a decimal point or comma. Returns its end, or NULL if there is none.
 */
const char *text_file_number(const char *text, double *number);

#endif
