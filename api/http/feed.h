/* A reply that is made piece by piece, and only as fast as its client reads. */
#ifndef RIPGD_API_HTTP_FEED_H
#define RIPGD_API_HTTP_FEED_H

#include "api/http/request.h"

struct feed {
    struct request *request;

    /* Adds to `text` and perhaps sets `ended`. If it adds nothing, the feed waits for news of what
     * the request watches. A failure breaks the connection, so that the client can tell. */
    bool (*refill)(struct feed *feed, struct fault *fault);
    bool blocks; /* it must run on a pool */
    struct buffer text;
    bool ended;

    /* For `refill`: its place in a log, where to stop, and the client's last id or item. */
    size_t offset, end, last;
    double heard; /* when the client last got something */

    size_t sent;
    bool refilled, failed;
};

/* Makes a 200 reply from a copy of `feed`, and takes over its text. */
bool feed_reply(struct feed *feed, const char *type, struct fault *fault);

#endif
