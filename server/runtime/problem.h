/* A fault as RFC 9457 describes one: in an error's reply, and in a failed job. */
#ifndef RIPGD_SERVER_RUNTIME_PROBLEM_H
#define RIPGD_SERVER_RUNTIME_PROBLEM_H

#include <jansson.h>

#include "solver/base/fault.h"

#define PROBLEM_TYPE_PREFIX "urn:ripgd:problem:"

/* type, detail and, if a field is to blame, errors. A new reference, or NULL. */
json_t *problem_describe(const struct fault *fault);

#endif
