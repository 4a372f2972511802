#include "storage/export/part.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { BIN = 3, TYPE, MIN, MAX }; /* places in part_names, after the cuts */
enum { LARGEST_BIN = 1024, TEXT_SIZE = 128 };

const struct part part_whole = {
    {{0, SIZE_MAX}, {0, SIZE_MAX}, {0, SIZE_MAX}}, 1, PART_FLOAT32, NAN, NAN};

const char *const part_names[] = {"z", "y", "x", "bin", "type", "min", "max", NULL};
static const char *const type_names[] = {"float32", "uint16", "uint8", NULL};

/* Leaves *index as it is if there are no digits. Returns what follows them. */
static const char *read_index(const char *text, size_t *index)
{
    char *end = (char *)text;
    if (isdigit((unsigned char)*text)) {
        *index = size_min(strtoull(text, &end, 10), PTRDIFF_MAX);
    }
    return end;
}

static bool read_cut(struct range *cut, const char *name, const char *text, struct fault *fault)
{
    const char *rest = read_index(text, &cut->begin);
    if (*rest == ':') {
        rest = read_index(rest + 1, &cut->end);
    } else {
        cut->end = cut->begin + 1;
    }
    if (*rest) {
        return FAIL(fault, FAULT_INVALID,
                    "%s must be START:STOP in voxels from 0, such as 100:200, 100: or :200, or "
                    "one index; not \"%s\".",
                    name, text);
    }
    return cut->begin < cut->end ||
           FAIL(fault, FAULT_INVALID, "%s=%s is empty: STOP is one past the last voxel.", name,
                text);
}

static bool read_type(enum part_type *type, const char *text, struct fault *fault)
{
    for (size_t i = 0; type_names[i]; i++) {
        if (strcasecmp(type_names[i], text) == 0) {
            *type = (enum part_type)i;
            return true;
        }
    }
    return FAIL(fault, FAULT_INVALID, "type must be one of float32, uint16, uint8; not \"%s\".",
                text);
}

static bool read_level(double *level, const char *name, const char *text, struct fault *fault)
{
    char copy[TEXT_SIZE], *end;
    bool whole = text_copy(copy, sizeof copy, text);
    for (char *at = copy; (at = strcasestr(at, "e ")); at++) {
        at[1] = '+'; /* as it was before a URL was decoded */
    }
    *level = strtod(copy, &end);
    return (whole && !*end && fabs(*level) <= FLT_MAX) ||
           FAIL(fault, FAULT_INVALID, "%s must be a number, such as 0.25, not \"%s\".", name, text);
}

static bool read_one(struct part *part, size_t place, const char *text, struct fault *fault)
{
    const char *name = part_names[place];
    switch (place) {
    case BIN:
        return (!*read_index(text, &part->bin) && part->bin >= 1 && part->bin <= LARGEST_BIN) ||
               FAIL(fault, FAULT_INVALID, "bin must be a whole number from 1 to %d, not \"%s\".",
                    LARGEST_BIN, text);
    case TYPE:
        return read_type(&part->type, text, fault);
    case MIN:
    case MAX:
        if (part->type == PART_FLOAT32) {
            return FAIL(fault, FAULT_INVALID,
                        "%s is an end of an integer type's range. Leave it out, or set type to "
                        "uint16 or uint8.",
                        name);
        }
        return read_level(place == MIN ? &part->min : &part->max, name, text, fault) &&
               (!(part->min >= part->max) || FAIL(fault, FAULT_INVALID, "min must be below max."));
    default:
        return read_cut(&part->cut[place], name, text, fault);
    }
}

bool part_read_texts(struct part *part, const char *const texts[PART_PARAMETERS],
                     struct fault *fault)
{
    *part = part_whole;
    bool ok = true;
    for (size_t i = 0; ok && i < PART_PARAMETERS; i++) {
        ok = !texts[i] || !texts[i][0] || read_one(part, i, texts[i], fault);
    }
    return ok;
}

static bool append_number(char text[TEXT_SIZE], const json_t *value)
{
    return json_is_number(value) && text_append(text, TEXT_SIZE, "%.17g", json_number_value(value));
}

static bool spell_cut(char text[TEXT_SIZE], const json_t *value)
{
    const json_t *start = json_object_get(value, "start"), *stop = json_object_get(value, "stop");
    return json_is_object(value) && json_object_size(value) == (size_t) !!start + !!stop &&
           (!start || append_number(text, start)) && text_append(text, TEXT_SIZE, ":") &&
           (!stop || append_number(text, stop));
}

static bool read_member(struct part *part, size_t place, const json_t *value, struct fault *fault)
{
    if (json_is_string(value)) {
        return !json_string_value(value)[0] ||
               read_one(part, place, json_string_value(value), fault);
    }
    char text[TEXT_SIZE] = "";
    if (append_number(text, value) || (place < BIN && spell_cut(text, value))) {
        return read_one(part, place, text, fault);
    }
    return !value || json_is_null(value) ||
           FAIL(fault, FAULT_INVALID, "%s must be %s.", part_names[place],
                place < BIN     ? "such as \"100:200\" or {\"start\": 100, \"stop\": 200}"
                : place == TYPE ? "\"float32\", \"uint16\" or \"uint8\""
                                : "a number");
}

bool part_read_json(struct part *part, const json_t *object, const char *pointer,
                    struct fault *fault)
{
    *part = part_whole;
    for (size_t i = 0; i < PART_PARAMETERS; i++) {
        if (!read_member(part, i, json_object_get(object, part_names[i]), fault)) {
            text_format(fault->pointer, sizeof fault->pointer, "%s/%s", pointer, part_names[i]);
            return false;
        }
    }
    return true;
}

bool part_check(const struct part *part, const struct result_layout *layout, struct fault *fault)
{
    for (size_t axis = 0; axis < 3; axis++) {
        size_t length = axis ? layout->size : layout->slices;
        struct range cut = part->cut[axis];
        if (cut.begin >= length || (cut.end != SIZE_MAX && cut.end > length)) {
            return FAIL(fault, FAULT_INVALID,
                        "%s reaches outside the result. Keep it within 0:%zu.", part_names[axis],
                        length);
        }
    }
    return true;
}
