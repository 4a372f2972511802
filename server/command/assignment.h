/* `--set geometry.center=295.9`: one field of a job request, given on the command line. */
#ifndef RIPGD_SERVER_COMMAND_ASSIGNMENT_H
#define RIPGD_SERVER_COMMAND_ASSIGNMENT_H

#include <jansson.h>

#include "solver/base/fault.h"

/* Refuses what is not FIELD=VALUE in UTF-8. Whether there is such a field is not known here. */
bool assignment_check(const char *assignment, struct fault *fault);

/* Sets a checked one in a request, with the objects that lead to it. The value is read as JSON, or
 * else as text; null takes the field out. */
bool assignment_apply(json_t *request, const char *assignment, struct fault *fault);

#endif
