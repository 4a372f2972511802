#include "server/request/field_check.h"

#include <ctype.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { LONGEST_NAME = 64, VALUE_BYTES = 96 };

/* Levenshtein's distance, ignoring case. */
static size_t edit_distance(const char *a, const char *b, size_t b_length)
{
    size_t row[LONGEST_NAME + 1];
    b_length = size_min(b_length, LONGEST_NAME);
    for (size_t j = 0; j <= b_length; j++) {
        row[j] = j;
    }
    for (size_t i = 0; a[i] && i < LONGEST_NAME; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= b_length; j++) {
            size_t replaced =
                diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j - 1]));
            diagonal = row[j];
            row[j] = size_min(replaced, size_min(row[j], row[j - 1]) + 1);
        }
    }
    return row[b_length];
}

/* A slip of one letter in three, a name cut short ("relax"), or another ending ("preparation"). */
static bool is_near(const char *name, const char *known, size_t distance)
{
    size_t length = strlen(known), shared = 0;
    while (name[shared] && tolower((unsigned char)name[shared]) == known[shared]) {
        shared++;
    }
    return 3 * distance <= length || (shared >= 4 && (!name[shared] || 4 * shared >= 3 * length));
}

/* The nearest of its neighbours; or a field elsewhere that is much nearer, as when it is misplaced.
 * NULL if none is near. */
static const struct field *nearest_field(const struct field *parent, const char *name)
{
    static const char *const synonyms[][2] = {
        {"lambda", "weight"},     {"rho", "relaxation"}, {"tau", "smoothing"},
        {"iterations", "cycles"}, {"theta", "angles"},   {"algorithm", "method"},
    };
    for (size_t i = 0; i < COUNT_OF(synonyms); i++) {
        name = strcmp(name, synonyms[i][0]) == 0 ? synonyms[i][1] : name;
    }
    const struct field *nearest = NULL;
    size_t least = SIZE_MAX;
    for (const struct field *field = request_fields + 1; field; field = field_next(field)) {
        const char *known = field_name(field);
        size_t distance = edit_distance(name, known, strlen(known));
        bool neighbour = field_is_child(field, parent);
        size_t cost = 2 * distance + (neighbour ? 0 : 3);
        if (cost < least && (neighbour || distance <= 2) && is_near(name, known, distance)) {
            least = cost;
            nearest = field;
        }
    }
    return nearest;
}

static void describe_range(const struct field *field, char *text, size_t size)
{
    bool above = field->form & FIELD_EXCLUSIVE_LEAST, below = field->form & FIELD_EXCLUSIVE_MOST;
    text_append(
        text, size, "%s %s %g and %s %g", field->form & FIELD_WHOLE ? "a whole number" : "a number",
        above ? "above" : "at least", field->least, below ? "below" : "at most", field->most);
}

/* What a field takes, as a list for a sentence. */
static void describe(const struct field *field, char *text, size_t size)
{
    *text = '\0';
    if (field->form & (FIELD_REAL | FIELD_WHOLE)) {
        describe_range(field, text, size);
    }
    if (field->form & FIELD_TEXT) {
        text_append(text, size, "a string of at most %g bytes", field->most);
    }
    if (field->form & FIELD_FREE) {
        text_append(text, size, "an object of at most %g bytes as JSON", field->most);
    }
    if (field->form & FIELD_REALS) {
        text_append(text, size, "an array of ");
        text_append(text, size, field->width ? "arrays of %zu numbers" : "numbers", field->width);
    }
    for (size_t index = 0; field_word(field, index); index++) {
        text_append(text, size, "%s\"%s\"", *text ? ", or " : "", field_word(field, index));
    }
    if (field->form & FIELD_OBJECT) {
        text_append(text, size, "%san object with", *text ? ", or " : "");
        const char *separator = " ";
        FOR_EACH_FIELD(child) {
            if (field_is_child(child, field)) {
                text_append(text, size, "%s%s", separator, field_name(child));
                separator = ", ";
            }
        }
    }
    if (field->form & FIELD_NULL) {
        text_append(text, size, ", or null");
    }
}

static bool refuse_name(const struct field *parent, const char *name, const char *pointer,
                        struct fault *fault)
{
    char where[POINTER_BYTES], other[POINTER_BYTES], wanted[512];
    const struct field *nearest = nearest_field(parent, name);
    if (nearest) {
        return FAIL_FIELD(fault, pointer, "%s has no field \"%.64s\". Did you mean %s?",
                          field_dotted(parent, where), name, field_dotted(nearest, other));
    }
    describe(parent, wanted, sizeof wanted);
    return FAIL_FIELD(fault, pointer, "%s has no field \"%.64s\". It must be %s.",
                      field_dotted(parent, where), name, wanted);
}

static const char *spell(const json_t *value, char given[VALUE_BYTES])
{
    if (json_is_number(value)) {
        text_format(given, VALUE_BYTES, "%.10g", json_number_value(value));
    } else if (json_is_string(value)) {
        text_format(given, VALUE_BYTES, "the string \"%.64s\"", json_string_value(value));
    } else {
        text_copy(given, VALUE_BYTES,
                  json_is_array(value)    ? "an array"
                  : json_is_object(value) ? "an object"
                  : json_is_null(value)   ? "null"
                  : json_is_true(value)   ? "true"
                                          : "false");
    }
    return given;
}

static bool refuse_value(const struct field *field, const json_t *value, struct fault *fault)
{
    char name[POINTER_BYTES], wanted[512], given[VALUE_BYTES];
    describe(field, wanted, sizeof wanted);
    return FAIL_FIELD(fault, field->pointer, "%s is %s, but must be %s.", field_dotted(field, name),
                      spell(value, given), wanted);
}

static bool in_range(const struct field *field, double number)
{
    return (field->form & FIELD_EXCLUSIVE_LEAST ? number > field->least : number >= field->least) &&
           (field->form & FIELD_EXCLUSIVE_MOST ? number < field->most : number <= field->most);
}

static bool check_rows(const struct field *field, const json_t *array, struct fault *fault)
{
    for (size_t i = 0; i < json_array_size(array); i++) {
        const json_t *row = json_array_get(array, i);
        bool ok = json_array_size(row) == field->width;
        for (size_t k = 0; ok && k < field->width; k++) {
            const json_t *item = json_array_get(row, k);
            ok = json_is_number(item) && in_range(field, json_number_value(item));
        }
        if (!ok) {
            char pointer[POINTER_BYTES], name[POINTER_BYTES];
            text_format(pointer, sizeof pointer, "%s/%zu", field->pointer, i);
            return FAIL_FIELD(fault, pointer,
                              "View %zu of %s must be an array of %zu numbers, each from %g to %g.",
                              i, field_dotted(field, name), field->width, field->least,
                              field->most);
        }
    }
    return true;
}

static bool check_reals(const struct field *field, const json_t *array, struct fault *fault)
{
    if (field->cell == CELL_FEW && json_array_size(array) > FEW_MOST) {
        char name[POINTER_BYTES];
        return FAIL_FIELD(fault, field->pointer, "%s has %zu items. Give at most %d.",
                          field_dotted(field, name), json_array_size(array), FEW_MOST);
    }
    for (size_t i = 0; i < json_array_size(array); i++) {
        const json_t *item = json_array_get(array, i);
        if (!json_is_number(item) || !in_range(field, json_number_value(item))) {
            char pointer[POINTER_BYTES], name[POINTER_BYTES], given[VALUE_BYTES];
            text_format(pointer, sizeof pointer, "%s/%zu", field->pointer, i);
            return FAIL_FIELD(
                fault, pointer, "Item %zu of %s is %s, but must be a number from %g to %g.", i,
                field_dotted(field, name), spell(item, given), field->least, field->most);
        }
    }
    return true;
}

const struct field *field_check_member(const struct field *parent, const char *name,
                                       struct fault *fault)
{
    char pointer[POINTER_BYTES];
    text_format(pointer, sizeof pointer, "%s/", parent->pointer);
    for (const char *c = name; *c && c - name < LONGEST_NAME; c++) { /* RFC 6901's escapes */
        text_append(pointer, sizeof pointer, "%.*s", *c == '/' || *c == '~' ? 2 : 1,
                    *c == '/'   ? "~1"
                    : *c == '~' ? "~0"
                                : c);
    }
    const struct field *field = field_at(pointer);
    return field || refuse_name(parent, name, pointer, fault) ? field : NULL;
}

bool field_check(const struct field *field, const json_t *value, struct fault *fault)
{
    if ((json_is_object(value) && (field->form & FIELD_OBJECT)) ||
        (json_is_object(value) && (field->form & FIELD_FREE) &&
         (double)json_dumpb(value, NULL, 0, JSON_COMPACT) <= field->most) ||
        (json_is_null(value) && (field->form & FIELD_NULL))) {
        return true;
    }
    if (json_is_array(value) && (field->form & FIELD_REALS)) {
        return (field->width ? check_rows : check_reals)(field, value, fault);
    }
    double number = json_number_value(value);
    bool numeric =
        (field->form & FIELD_REAL) || ((field->form & FIELD_WHOLE) && number == floor(number));
    bool text = (field->form & FIELD_TEXT) && (double)json_string_length(value) <= field->most;
    return (json_is_number(value) && numeric && in_range(field, number)) ||
           (json_is_string(value) &&
            (text || field_word_index(field, json_string_value(value)) >= 0)) ||
           refuse_value(field, value, fault);
}
