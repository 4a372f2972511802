/* Who may ask: tokens, and the checks that keep foreign web pages out. */
#ifndef RIPGD_API_ACCESS_GUARD_H
#define RIPGD_API_ACCESS_GUARD_H

#include "api/access/tokens.h"

/* Fills request->grant. A request that may not go on fails, or gets its reply: a 401, or the answer
 * to a browser's preflight. */
bool guard_admit(struct request *request, struct tokens *tokens, struct fault *fault);

/* Replies with a 401, and returns true. */
bool guard_challenge(struct request *request);

/* Adds the headers that every reply has, for browsers. */
void guard_add_headers(struct request *request);

#endif
