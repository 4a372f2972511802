#include "storage/readers/text/text_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/unicode.h"
#include "storage/readers/reading.h"

/* What stands for what. None is longer than what it replaces. */
static const struct {
    const char *found, *plain;
} replacements[] = {
    {"\r\r\n", "\n"}, {"\r\n", "\n"},   {"\r", "\n"},     {"\uFEFF", ""},  {"\u200B", ""},
    {"\x1A", ""},     {"\u00A0", " "},  {"\u202F", " "},  {"\u2009", " "}, {"\u2212", "-"},
    {"\u2013", "-"},  {"\u201C", "\""}, {"\u201D", "\""},
};

static void make_plain(struct buffer *text)
{
    char *to = text->bytes;
    for (const char *from = to, *end = to + text->length; from < end;) {
        size_t k = *from >= ' ' && *from <= '~' ? COUNT_OF(replacements) : 0;
        while (k < COUNT_OF(replacements) &&
               strncmp(from, replacements[k].found, strlen(replacements[k].found)) != 0) {
            k++;
        }
        if (k < COUNT_OF(replacements)) {
            from += strlen(replacements[k].found);
            to = mempcpy(to, replacements[k].plain, strlen(replacements[k].plain));
        } else if (*from++) {
            *to++ = from[-1];
        }
    }
    *to = '\0';
    text->length = (size_t)(to - text->bytes);
}

/* A stray NUL does not end the text. */
static bool is_utf8(struct buffer *text)
{
    for (size_t at = 0; at < text->length; at += strlen(text->bytes + at) + 1) {
        if (!text_repair_utf8(text->bytes + at)) {
            return false;
        }
    }
    return true;
}

bool text_file_decode(const char *bytes, size_t length, struct buffer *text, struct fault *fault)
{
    *text = (struct buffer){0};
    unicode_add(text, bytes, length);
    if (!text->failed && !is_utf8(text)) {
        const char *start = unicode_skip_marks(bytes);
        text->length = 0;
        unicode_add_latin1(text, start, length - (size_t)(start - bytes));
    }
    if (!buffer_check(text, fault)) {
        return false;
    }
    make_plain(text);
    return true;
}

bool text_file_load(const char *path, const char *name, struct buffer *text, struct fault *fault)
{
    struct buffer bytes = {0};
    *text = bytes;
    bool ok = buffer_add_file(&bytes, path, TEXT_FILE_MAX_BYTES + 1, fault) &&
              (bytes.length <= TEXT_FILE_MAX_BYTES ||
               FAIL(fault, FAULT_TOO_LARGE,
                    "%s is longer than %d MiB, which is the limit for text. Name another file.",
                    name, TEXT_FILE_MAX_BYTES >> 20)) &&
              text_file_decode(bytes.bytes ? bytes.bytes : "", bytes.length, text, fault);
    buffer_release(&bytes);
    return ok;
}

bool text_file_peek(const char *path, struct buffer *text)
{
    struct buffer bytes = {0};
    *text = bytes;
    bool ok = buffer_add_file(&bytes, path, TEXT_FILE_HEAD_BYTES, IGNORE_FAULT) && bytes.length &&
              text_file_decode(bytes.bytes, bytes.length, text, IGNORE_FAULT);
    buffer_release(&bytes);
    return ok;
}

static char *trim_spaces(char *text)
{
    text += strspn(text, " \t");
    for (char *end = strchr(text, '\0'); end > text && (end[-1] == ' ' || end[-1] == '\t');) {
        *--end = '\0';
    }
    return text;
}

char *text_file_line(char **rest)
{
    char *line = strsep(rest, "\n");
    return line ? trim_spaces(line) : NULL;
}

char *text_file_trim(char *text)
{
    text = trim_spaces(text);
    size_t length = strlen(text);
    if (length >= 2 && (*text == '"' || *text == '\'') && text[length - 1] == *text) {
        text[length - 1] = '\0';
        return trim_spaces(text + 1);
    }
    return text;
}

const char *text_file_number(const char *text, double *number)
{
    char plain[64], *end;
    size_t length = size_min(strspn(text, "0123456789+-.,eE"), sizeof plain - 1);
    memcpy(plain, text, length);
    plain[length] = '\0';
    char *comma = strchr(plain, ',');
    if (comma && comma > plain && comma[1] >= '0' && comma[1] <= '9') {
        *comma = '.';
    }
    *number = strtod(plain, &end);
    return end > plain && isfinite(*number) ? text + (end - plain) : NULL;
}
