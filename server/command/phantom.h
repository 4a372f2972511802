/* The options of `ripgd phantom` as the API takes them. */
#ifndef RIPGD_SERVER_COMMAND_PHANTOM_H
#define RIPGD_SERVER_COMMAND_PHANTOM_H

#include <jansson.h>

#include "solver/phantom/phantom.h"

/* Refuses a scan that would take the daemon more than a few seconds to simulate. */
bool phantom_read_fields(const json_t *fields, struct phantom_request *request,
                         struct fault *fault);

#endif
