/* Refusing a request's unknown names, wrong types and values out of range, in words that help. */
#ifndef RIPGD_SERVER_REQUEST_FIELD_CHECK_H
#define RIPGD_SERVER_REQUEST_FIELD_CHECK_H

#include <jansson.h>

#include "server/request/fields.h"

/* Whether the field takes this value. It does not look inside an object. */
bool field_check(const struct field *field, const json_t *value, struct fault *fault);

/* The member of an object by its name; NULL, with the nearest name in the fault, if it has none. */
const struct field *field_check_member(const struct field *parent, const char *name,
                                       struct fault *fault);

#endif
