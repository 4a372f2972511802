#include "storage/base/json_text.h"

#include <ctype.h>
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/unicode.h"

enum { SNIFFED_BYTES = 512, END_OF_FILE_MARK = 0x1A };

static bool decode(const char *bytes, size_t length, struct buffer *text, struct fault *fault)
{
    size_t understood = unicode_add(text, bytes, length);
    return buffer_check(text, fault) &&
           (understood == length ||
            FAIL(fault, FAULT_MALFORMED,
                 "The text begins as %s, but byte %zu is not. Send JSON in UTF-8.",
                 unicode_wide_encoding(bytes, length), understood + 1));
}

/* From an opening quote to just past the closing one, or to the end of the text. */
static const char *skip_string(const char *text)
{
    for (text++; *text && *text != '"'; text++) {
        text += text[0] == '\\' && text[1];
    }
    return *text ? text + 1 : text;
}

static bool check_depth(const char *text, size_t limit, struct fault *fault)
{
    for (size_t depth = 0; *text; text = *text == '"' ? skip_string(text) : text + 1) {
        depth += *text == '{' || *text == '[';
        depth -= depth && (*text == '}' || *text == ']');
        if (depth > limit) {
            return FAIL(fault, FAULT_INVALID,
                        "The JSON is nested more than %zu deep (--max-json-depth).", limit);
        }
    }
    return true;
}

static const char *remedy(const json_error_t *error, const char *text)
{
    static const struct {
        const char *symptom, *remedy;
    } remedies[] = {
        {"unable to decode", "It is not UTF-8: save it as UTF-8, or in PowerShell add "
                             "-ContentType 'application/json; charset=utf-8'."},
        {"near '''", "Use double quotes; in cmd.exe, send a file with --data-binary @FILE."},
        {"near '\xE2\x80", "Use straight double quotes and plain hyphens, not typographic ones."},
        {"near '\xC2\xA0", "Replace the no-break space by a plain one."},
        {"near '/'", "JSON has no comments."},
        {"near '#'", "JSON has no comments."},
        {"near '`'", "Remove the code fence around it."},
        {"JSON_ALLOW_NUL", "Remove that character."},
        {"near '@'", "To send a file with curl, use --data-binary @FILE."},
        {"expected near '}'", "Remove the comma before it, or close what is still open."},
        {"token near ']'", "Remove the comma before it."},
        {"near 'NaN'", "JSON has no NaN: leave the field out."},
        {"near 'Infinity'", "JSON has no infinity: use null for an open bound."},
        {"near 'None'", "Write null."},
        {"near 'True'", "Write true."},
        {"near 'False'", "Write false."},
        {"invalid escape", "Write a backslash as \\\\."},
        {"duplicate", "Give each field once."},
        {"near end of file", "The text ends too early."},
    };
    if (strncmp(text, "\x89HDF", 4) == 0) {
        return "This is an HDF5 file: upload it as a dataset, and name that in the JSON.";
    }
    for (size_t i = 0; i < COUNT_OF(remedies); i++) {
        if (strstr(error->text, remedies[i].symptom)) {
            return remedies[i].remedy;
        }
    }
    return "Names and texts need double quotes, and numbers a decimal point.";
}

static json_t *parse_decoded(struct buffer *text, size_t depth, struct fault *fault)
{
    /* C clients send the terminator along, and DOS tools end a file with Ctrl-Z. */
    while (text->length && (text->bytes[text->length - 1] == '\0' ||
                            text->bytes[text->length - 1] == END_OF_FILE_MARK)) {
        text->bytes[--text->length] = '\0';
    }
    const char *start = unicode_skip_marks(text->bytes);
    size_t length = text->length - (size_t)(start - text->bytes);
    if (strspn(start, " \t\r\n") == length) {
        fault_set(fault, FAULT_MALFORMED, "", "A JSON object is needed, but nothing was given.");
        return NULL;
    }
    if (!check_depth(start, depth, fault)) {
        return NULL;
    }
    json_error_t error;
    json_t *value = json_loadb(start, length, JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &error);
    if (!value && (!error.text[0] || json_error_code(&error) == json_error_out_of_memory)) {
        fault_set_memory(fault);
    } else if (!value) {
        fault_set(fault, FAULT_MALFORMED, "",
                  "The JSON cannot be read at line %d, column %d: %s. %s", error.line,
                  error.column > 0 ? error.column : 1, error.text, remedy(&error, start));
    }
    return value;
}

json_t *json_text_parse(const char *bytes, size_t length, struct json_text_limits limits,
                        struct fault *fault)
{
    if (length > limits.bytes) {
        fault_set(fault, FAULT_TOO_LARGE, "", "The JSON is longer than %zu bytes (--max-json).",
                  limits.bytes);
        return NULL;
    }
    struct buffer text = {0};
    json_t *value =
        decode(bytes, length, &text, fault) ? parse_decoded(&text, limits.depth, fault) : NULL;
    buffer_release(&text);
    return value;
}

json_t *json_text_load(const char *path, struct json_text_limits limits, struct fault *fault)
{
    struct buffer bytes = {0};
    json_t *value = buffer_add_file(&bytes, path, limits.bytes + 1, fault)
                        ? json_text_parse(bytes.bytes, bytes.length, limits, fault)
                        : NULL;
    buffer_release(&bytes);
    return value;
}

bool json_text_sniff(const char *path)
{
    struct buffer head = {0}, text = {0};
    struct fault ignored;
    bool found = false;
    /* A tar, or HDF5 behind a user block, can begin with a brace too, but is padded with zeros. */
    if (buffer_add_file(&head, path, SNIFFED_BYTES, &ignored) &&
        !memmem(head.bytes, head.length, (char[8]){0}, 8)) {
        decode(head.bytes, head.length, &text, &ignored); /* the cut may split a character */
        const char *start = unicode_skip_marks(text.bytes);
        start += strspn(start, " \t\r\n'");
        /* After a comment or a code fence too, so that the parser can say what is wrong. */
        bool section = *start == '[' && isupper((unsigned char)start[1]); /* of a settings file */
        found = *start == '{' || (*start == '[' && !section) ||
                (*start && strchr("/#`", *start) && strchr(start, '{'));
    }
    buffer_release(&head);
    buffer_release(&text);
    return found;
}

static void add_shortest(struct buffer *buffer, const char *number, size_t length)
{
    bool real = length > DBL_DIG && (memchr(number, '.', length) || memchr(number, 'e', length));
    double value = real ? strtod(number, NULL) : 0;
    for (int digits = DBL_DIG; real && digits < DBL_DECIMAL_DIG; digits++) {
        char shorter[32];
        text_format(shorter, sizeof shorter, "%.*g", digits, value);
        if (strtod(shorter, NULL) == value) {
            buffer_add_text(buffer, shorter);
            buffer_add_text(buffer, strpbrk(shorter, ".e") ? "" : ".0");
            return;
        }
    }
    buffer_add(buffer, number, length);
}

void json_text_add(struct buffer *buffer, const json_t *value, size_t flags)
{
    /* Jansson prints 17 digits, which turns 295.9 into 295.89999999999998. */
    char *text = json_dumps(value, flags | JSON_ENCODE_ANY);
    buffer->failed = buffer->failed || !text;
    for (const char *at = text, *end; at && *at; at = end) {
        if (*at >= '0' && *at <= '9') {
            end = at + strspn(at, "0123456789.e+-");
            add_shortest(buffer, at, (size_t)(end - at));
        } else {
            end = *at == '"' ? skip_string(at) : at + strcspn(at, "\"0123456789");
            buffer_add(buffer, at, (size_t)(end - at));
        }
    }
    free(text);
}

bool json_put(json_t *object, const char *name, json_t *value, struct fault *fault)
{
    return json_object_set_new(object, name, value) == 0 || FAIL_MEMORY(fault);
}

json_t *json_reals(const double *values, size_t count, size_t width)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i += width ? width : 1) {
        json_t *item = width ? json_reals(values + i, width, 0) : json_real(values[i]);
        if (json_array_append_new(array, item) != 0) {
            json_decref(array);
            return NULL;
        }
    }
    return array;
}
