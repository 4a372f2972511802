/* The table of fields as JSON Schema (2020-12), with each field's range and help text. */
#ifndef RIPGD_SERVER_REQUEST_FIELD_SCHEMA_H
#define RIPGD_SERVER_REQUEST_FIELD_SCHEMA_H

#include <jansson.h>

json_t *field_schema(void); /* a new reference, or NULL if memory runs out */

#endif
