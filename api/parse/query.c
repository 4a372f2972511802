#include "api/parse/query.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/options.h"
#include "solver/base/text.h"

static bool is_listed(const char *list, const char *name)
{
    for (size_t length; *list; list += length + (list[length] == ' ')) {
        length = strcspn(list, " ");
        if (length == strlen(name) && strncmp(list, name, length) == 0) {
            return true;
        }
    }
    return false;
}

bool query_check_text(const char *name, const char *value, size_t length, struct fault *fault)
{
    char copy[QUERY_LONGEST_VALUE + 1];
    if (length > QUERY_LONGEST_VALUE) {
        return FAIL(fault, FAULT_INVALID, "%s is longer than %d bytes.", name, QUERY_LONGEST_VALUE);
    }
    text_copy(copy, sizeof copy, value);
    return (strlen(copy) == length && text_repair_utf8(copy)) ||
           FAIL(fault, FAULT_MALFORMED, "%s is not text in UTF-8. Encode it as UTF-8.", name);
}

/* query->count if it is absent. */
static size_t find(const struct query *query, const char *name)
{
    size_t place = 0;
    while (place < query->count && strcmp(query->parameters[place].name, name) != 0) {
        place++;
    }
    return place;
}

bool query_add(struct query *query, const char *known, const char *name, const char *value,
               size_t value_length, struct fault *fault)
{
    if (!is_listed(known, name)) {
        return !name[0] || name[0] == '_' || is_listed("t v", name) ||
               FAIL(fault, FAULT_INVALID, "Unknown parameter \"%.64s\". This route takes: %s.",
                    name, known[0] ? known : "none");
    }
    size_t place = find(query, name);
    if (!value || (!value_length && place < query->count)) {
        return true;
    }
    if (query_text(query, name) || place == QUERY_MOST_PARAMETERS) {
        return FAIL(fault, FAULT_INVALID, "Give the parameter %s only once.", name);
    }
    query->parameters[place].name = name;
    query->parameters[place].value = value;
    query->count += place == query->count;
    return query_check_text(name, value, value_length, fault);
}

const char *query_given(const struct query *query, const char *name)
{
    size_t place = find(query, name);
    return place < query->count ? query->parameters[place].value : NULL;
}

const char *query_text(const struct query *query, const char *name)
{
    const char *text = query_given(query, name);
    return text && text[0] ? text : NULL;
}

bool query_real(const struct query *query, const char *name, double *value, struct fault *fault)
{
    const char *text = query_text(query, name);
    if (!text) {
        return true;
    }
    char copy[QUERY_LONGEST_VALUE + 1], *end;
    text_copy(copy, sizeof copy, text);
    char *sign = strcasestr(copy, "e ");
    if (sign) {
        sign[1] = '+'; /* the plus of 1e+06 arrives as a space */
    }
    *value = strtod(copy, &end);
    return (end != copy && !*end && isfinite(*value)) ||
           FAIL(fault, FAULT_INVALID, "%s must be a number, such as 12.5, not \"%s\".", name, text);
}

bool query_count(const struct query *query, const char *name, size_t min, size_t max, size_t *value,
                 struct fault *fault)
{
    const char *text = query_text(query, name);
    if (!text) {
        return true;
    }
    double number = NAN;
    if (!query_real(query, name, &number, fault) || number != floor(number) ||
        number < (double)min || number > (double)max) {
        return FAIL(fault, FAULT_INVALID, "%s must be a whole number from %zu to %zu, not \"%s\".",
                    name, min, max, text);
    }
    *value = (size_t)number;
    return true;
}

bool query_choice(const struct query *query, const char *name, const char *const *choices,
                  size_t *value, struct fault *fault)
{
    const char *text = query_text(query, name);
    return !text || options_choose(choices, name, text, value, fault);
}
