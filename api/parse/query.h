/* The parameters of a URL. A reader leaves *value as it is if the parameter is absent or empty. */
#ifndef RIPGD_API_PARSE_QUERY_H
#define RIPGD_API_PARSE_QUERY_H

#include <stddef.h>

#include "solver/base/fault.h"

enum { QUERY_MOST_PARAMETERS = 24, QUERY_LONGEST_VALUE = 1024 };

struct query {
    size_t count;
    struct {
        const char *name, *value;
    } parameters[QUERY_MOST_PARAMETERS];
};

/* Borrows a decoded, terminated parameter; `value` may be NULL. `known` is the names that the route
 * takes, with spaces between. Others are refused, but for those that only defeat caches. */
bool query_add(struct query *query, const char *known, const char *name, const char *value,
               size_t value_length, struct fault *fault);

/* Refuses a text that is too long, or is not UTF-8 without NUL. `name` is for the message. */
bool query_check_text(const char *name, const char *value, size_t length, struct fault *fault);

const char *query_given(const struct query *query, const char *name); /* NULL if it is absent */
const char *query_text(const struct query *query, const char *name);  /* also if it is empty */

bool query_count(const struct query *query, const char *name, size_t min, size_t max, size_t *value,
                 struct fault *fault);
bool query_real(const struct query *query, const char *name, double *value, struct fault *fault);

/* `choices` ends with NULL, and *value is the place in it. */
bool query_choice(const struct query *query, const char *name, const char *const *choices,
                  size_t *value, struct fault *fault);

#endif
