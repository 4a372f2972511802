#include "storage/base/unicode.h"

#include <stdint.h>
#include <string.h>

#include "solver/base/memory.h"

enum { HIGH_HALF = 0xD800, LOW_HALF = 0xDC00, HALVES = 0x400, LAST_CODE = 0x10FFFF };
enum { REPLACEMENT = 0xFFFD };

struct encoding {
    const char *name;
    size_t width;
    bool big_endian;
};

static struct encoding encoding_of(const char *text, size_t length)
{
    const unsigned char *bytes = (const unsigned char *)text;
    if (length >= 4 && bytes[0] == 0 && bytes[1] == 0) {
        return (struct encoding){"UTF-32BE", 4, true};
    }
    if (length >= 4 && bytes[2] == 0 && bytes[3] == 0 && (bytes[1] == 0 || bytes[1] == 0xFE)) {
        return (struct encoding){"UTF-32LE", 4, false};
    }
    if (length >= 2 && (bytes[0] == 0 || (bytes[0] == 0xFE && bytes[1] == 0xFF))) {
        return (struct encoding){"UTF-16BE", 2, true};
    }
    if (length >= 2 && (bytes[1] == 0 || (bytes[0] == 0xFF && bytes[1] == 0xFE))) {
        return (struct encoding){"UTF-16LE", 2, false};
    }
    return (struct encoding){0};
}

const char *unicode_wide_encoding(const char *bytes, size_t length)
{
    return encoding_of(bytes, length).name;
}

static uint32_t unit_at(const char *bytes, struct encoding encoding)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding.width; i++) {
        unit = unit << 8 | (unsigned char)bytes[encoding.big_endian ? i : encoding.width - 1 - i];
    }
    return unit;
}

static void add_code(struct buffer *text, uint32_t code)
{
    static const unsigned char leads[] = {0, 0xC0, 0xE0, 0xF0};
    unsigned char bytes[4];
    size_t more = (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    for (size_t i = more; i > 0; i--, code >>= 6) {
        bytes[i] = (unsigned char)(0x80 | (code & 0x3F));
    }
    bytes[0] = (unsigned char)(leads[more] | code);
    buffer_add(text, bytes, more + 1);
}

size_t unicode_add(struct buffer *text, const char *bytes, size_t length)
{
    struct encoding encoding = encoding_of(bytes, length);
    if (!encoding.name) {
        buffer_add(text, bytes, length);
        return length;
    }
    buffer_add(text, "", 0);
    size_t done = 0, understood = length;
    while (length - done >= encoding.width) {
        uint32_t code = unit_at(bytes + done, encoding);
        bool paired = encoding.width == 2 && code - HIGH_HALF < HALVES && length - done >= 4 &&
                      unit_at(bytes + done + 2, encoding) - LOW_HALF < HALVES;
        if (paired) {
            code = 0x10000 + (code - HIGH_HALF) * HALVES +
                   (unit_at(bytes + done + 2, encoding) - LOW_HALF);
        } else if (code - HIGH_HALF < 2 * HALVES || code > LAST_CODE) {
            understood = size_min(understood, done);
            code = REPLACEMENT;
        }
        add_code(text, code);
        done += paired ? 4 : encoding.width;
    }
    return size_min(understood, done);
}

void unicode_add_latin1(struct buffer *text, const char *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        add_code(text, (unsigned char)bytes[i]);
    }
}

const char *unicode_skip_marks(const char *text)
{
    while (text && strncmp(text, "\xEF\xBB\xBF", 3) == 0) {
        text += 3;
    }
    return text ? text : "";
}
