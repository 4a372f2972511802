/* Job requests as JSON, for tests and fuzzers. */
#ifndef RIPGD_TESTS_SUPPORT_REQUESTS_H
#define RIPGD_TESTS_SUPPORT_REQUESTS_H

#include "server/request/fields.h"
#include "server/request/footprint.h"
#include "server/request/request_json.h"
#include "server/request/spec.h"

/* job_request_read and spec_create in one. */
struct spec *spec_from_json(const json_t *request, const struct scan *scan, const json_t *uploaded,
                            struct fault *fault);
json_t *spec_resolved(const struct spec *spec);

/* The value at a JSON pointer, or NULL; and putting one there, which steals it. */
json_t *pointer_get(const json_t *root, const char *pointer);
bool pointer_put(json_t *root, const char *pointer, json_t *value);

/* Any number chooses a field. */
const struct field *field_chosen(size_t number);

#endif
