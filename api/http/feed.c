#include "api/http/feed.h"

#include <stdlib.h>
#include <string.h>

#include "api/http/parking.h"
#include "api/http/reply.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"

enum { BLOCK_BYTES = 16384 };

static void refill(void *context)
{
    struct feed *feed = context;
    struct fault fault;
    feed->refilled = true;
    feed->failed = !feed->refill(feed, &fault) || !buffer_check(&feed->text, &fault);
    if (feed->failed && fault.kind != FAULT_NOT_FOUND) {
        log_fault("stream_failed", &fault);
    }
}

static size_t hand_over(struct feed *feed, char *room, size_t size)
{
    size_t count = size_min(size, feed->text.length - feed->sent);
    memcpy(room, feed->text.bytes + feed->sent, count);
    feed->sent += count;
    feed->heard = clock_steady();
    feed->refilled = false;
    if (feed->sent == feed->text.length) {
        buffer_release(&feed->text);
        feed->sent = 0;
    }
    return count;
}

static ssize_t read_feed(void *context, uint64_t position, char *room, size_t size)
{
    (void)position;
    struct feed *feed = context;
    struct request *request = feed->request;
    while (!feed->failed) {
        if (feed->text.length) {
            return (ssize_t)hand_over(feed, room, size);
        }
        /* At a stop a stream may simply end: its client reconnects, and names its last event. */
        if (feed->ended || (request->watching && atomic_load(&request->service->stopping))) {
            return MHD_CONTENT_READER_END_OF_STREAM;
        }
        if (feed->refilled) {
            feed->refilled = false;
            if (request->watching && parking_wait(request)) {
                return 0;
            }
        } else if (!feed->blocks) {
            refill(feed);
        } else if (parking_defer(request, POOL_RENDER, refill, feed)) {
            return 0;
        }
    }
    return MHD_CONTENT_READER_END_WITH_ERROR;
}

static void release_feed(void *context)
{
    struct feed *feed = context;
    buffer_release(&feed->text);
    free(feed);
}

bool feed_reply(struct feed *feed, const char *type, struct fault *fault)
{
    struct feed *copy = feed->text.failed ? NULL : malloc(sizeof *copy);
    struct MHD_Response *response = NULL;
    if (copy) {
        *copy = *feed;
        response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES, read_feed, copy,
                                                     release_feed);
    }
    if (!response) {
        buffer_release(&feed->text);
        free(copy);
    }
    return reply_with(feed->request, MHD_HTTP_OK, type, response, fault);
}
