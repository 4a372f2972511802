/* If-Match and If-None-Match (RFC 9110, section 13). Nothing here has a date of modification, so
 * the conditions on dates are ignored, as the RFC demands. */
#ifndef RIPGD_API_HTTP_PRECONDITIONS_H
#define RIPGD_API_HTTP_PRECONDITIONS_H

#include "api/http/request.h"

/* Whether the conditions hold for something that exists. `tag` includes its quotes, or is NULL. */
bool preconditions_hold(const struct request *request, const char *tag);

/* Turns the successful reply to a GET or HEAD into a 412 or a 304, if its ETag calls for that. */
void preconditions_revise_reply(struct request *request);

/* To be called before a request changes anything. If a condition fails, the request then has a 412
 * as its reply, and must go no further. Fails as the route's `current` does. */
bool preconditions_check_change(struct request *request, struct fault *fault);

#endif
