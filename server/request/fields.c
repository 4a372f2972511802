/* Moving values between a request, the table and the typed form. */
#include "server/request/fields.h"

#include <string.h>
#include <strings.h>

#include "solver/base/text.h"

_Static_assert(sizeof(enum method) == sizeof(int) && sizeof(uint64_t) == sizeof(size_t),
               "fields are stored as int, size_t or double");

const struct field *field_at(const char *pointer)
{
    for (size_t i = 0; i < field_count; i++) {
        if (strcmp(fields[i].pointer, pointer) == 0) {
            return &fields[i];
        }
    }
    return NULL;
}

const char *field_name(const struct field *field)
{
    const char *slash = strrchr(field->pointer, '/');
    return slash ? slash + 1 : field->pointer;
}

bool field_is_under(const struct field *field, const char *prefix)
{
    size_t length = strlen(prefix);
    return strncmp(field->pointer, prefix, length) == 0 &&
           (field->pointer[length] == '/' || field->pointer[length] == '\0');
}

const char *field_dotted(const char *pointer, char buffer[POINTER_BYTES])
{
    text_copy(buffer, POINTER_BYTES, *pointer ? pointer + 1 : "The request");
    for (char *c = buffer; (c = strchr(c, '/'));) {
        *c = '.';
    }
    return buffer;
}

bool field_is_child(const struct field *field, const char *parent)
{
    return field_is_under(field, parent) &&
           field_name(field) == field->pointer + strlen(parent) + 1;
}

const char *field_word(const struct field *field, int index, size_t *length)
{
    const char *word = field->words;
    for (; word && index > 0; index--) {
        word = strchr(word, ' ');
        word = word ? word + 1 : NULL;
    }
    *length = word ? strcspn(word, " ") : 0;
    return word;
}

int field_word_index(const struct field *field, const char *word)
{
    static const char blanks[] = " \t\r\n";
    size_t length;
    const char *known;
    word = word ? word + strspn(word, blanks) : NULL;
    for (int index = 0; word && (known = field_word(field, index, &length)); index++) {
        if (strncasecmp(known, word, length) == 0 &&
            !word[length + strspn(word + length, blanks)]) {
            return index;
        }
    }
    return -1;
}

json_t *fields_get(const json_t *request, const char *pointer)
{
    json_t *value = (json_t *)request;
    while (value && *pointer) {
        char name[64];
        int length = (int)strcspn(pointer + 1, "/");
        text_format(name, sizeof name, "%.*s", length, pointer + 1);
        value = json_object_get(value, name);
        pointer += length + 1;
    }
    return value;
}

/* The object that holds, or would hold, the value at a pointer. */
static json_t *parent_of(json_t *request, const char *pointer, bool create)
{
    char above[POINTER_BYTES];
    text_format(above, sizeof above, "%.*s", (int)(strrchr(pointer, '/') - pointer), pointer);
    if (create && *above && !json_is_object(fields_get(request, above)) &&
        !fields_put(request, above, json_object())) {
        return NULL;
    }
    return fields_get(request, above);
}

bool fields_put(json_t *request, const char *pointer, json_t *value)
{
    return json_object_set_new(parent_of(request, pointer, true), strrchr(pointer, '/') + 1,
                               value) == 0;
}

void fields_remove(json_t *request, const char *pointer)
{
    json_object_del(parent_of(request, pointer, false), strrchr(pointer, '/') + 1);
}

/* A copy, with whole numbers as integers and words as the table spells them. */
static json_t *plain_copy(const struct field *field, const json_t *value)
{
    int index = field_word_index(field, json_string_value(value));
    if (index >= 0) {
        size_t length;
        const char *word = field_word(field, index, &length);
        return json_stringn(word, length);
    }
    return (field->form & FIELD_WHOLE) && json_is_real(value)
               ? json_integer((json_int_t)json_real_value(value))
               : json_deep_copy(value);
}

bool fields_merge(json_t *request, const char *prefix, const json_t *other)
{
    for (const struct field *field = fields; field < fields + field_count; field++) {
        const json_t *value =
            field_is_under(field, prefix) ? fields_get(other, field->pointer) : NULL;
        bool null_counts = (field->form & FIELD_NULL) && !(field->form & FIELD_OBJECT);
        if (!value || json_is_object(value) || (json_is_null(value) && !null_counts)) {
            continue;
        }
        if (!fields_put(request, field->pointer, plain_copy(field, value))) {
            return false;
        }
    }
    return true;
}

bool fields_add_defaults(json_t *request, const char *prefix)
{
    for (const struct field *field = fields; field < fields + field_count; field++) {
        if (field->fallback && field_is_under(field, prefix) &&
            !fields_get(request, field->pointer) &&
            !fields_put(request, field->pointer,
                        json_loads(field->fallback, JSON_DECODE_ANY, NULL))) {
            return false;
        }
    }
    return true;
}

static bool is_auto(const json_t *value)
{
    return json_is_string(value) && strcmp(json_string_value(value), "auto") == 0;
}

/* A word other than "auto" in a numeric field reads as 0, and null as an open bound. */
static void read_one(const struct field *field, const json_t *value, struct values *values)
{
    void *place = (char *)values + field->place - 1;
    if (field->form & FIELD_REAL) {
        double open = place == &values->solver.lower ? -INFINITY : INFINITY;
        *(double *)place = is_auto(value)        ? NAN
                           : json_is_null(value) ? open
                                                 : json_number_value(value);
    } else if (field->form & FIELD_WHOLE) {
        *(size_t *)place = is_auto(value) ? SIZE_AUTO : (size_t)json_number_value(value);
    } else if (json_is_string(value)) {
        *(int *)place = field_word_index(field, json_string_value(value));
    }
}

void fields_read(const json_t *request, const char *prefix, struct values *values)
{
    for (const struct field *field = fields; field < fields + field_count; field++) {
        const json_t *value = fields_get(request, field->pointer);
        if (value && field->place && field_is_under(field, prefix)) {
            read_one(field, value, values);
        }
    }
}

static json_t *write_one(const struct field *field, const struct values *values)
{
    const void *place = (const char *)values + field->place - 1;
    if (field->form & FIELD_REAL) {
        double number = *(const double *)place;
        return isnan(number)   ? json_string("auto")
               : isinf(number) ? json_null()
                               : json_real(number);
    }
    if (field->form & FIELD_WHOLE) {
        size_t number = *(const size_t *)place;
        return number == SIZE_AUTO ? json_string("auto") : json_integer((json_int_t)number);
    }
    size_t length;
    const char *word = field_word(field, *(const int *)place, &length);
    return json_stringn(word, length);
}

bool fields_write_decided(json_t *request, const struct values *values)
{
    for (const struct field *field = fields; field < fields + field_count; field++) {
        if (field->place && is_auto(fields_get(request, field->pointer)) &&
            !fields_put(request, field->pointer, write_one(field, values))) {
            return false;
        }
    }
    return true;
}
