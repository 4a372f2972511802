/* A scan in progress: its frames, and its close. */
#include <string.h>

#include "api/parse/headers.h"
#include "api/resources/resources.h"
#include "server/live/live.h"

static bool read_frames(const struct request *request, struct live_frames *frames,
                        struct fault *fault)
{
    *frames = (struct live_frames){.file = request->body.path};
    while (!strstr(request->route->path, frame_role_names[frames->role])) {
        frames->role++;
    }
    return (headers_number(request->item, &frames->first) ||
            FAIL(fault, FAULT_INVALID, "\"%s\" is not a frame's number. Count from 0.",
                 request->item)) &&
           query_count(&request->query, "after_view", 0, PIECES_MAX_VIEWS, &frames->after, fault);
}

bool live_expect_frames(struct request *request, struct fault *fault)
{
    struct live_frames frames;
    size_t room;
    return read_frames(request, &frames, fault) &&
           live_expect(request->service, request->id, frames.role, frames.first,
                       request->body.declared, &room, fault) &&
           request_expect_frames(request, room, fault);
}

bool live_put_frames(struct request *request, struct fault *fault)
{
    struct live_frames frames;
    return read_frames(request, &frames, fault) &&
           live_add(request->service, request->id, frames, fault) &&
           reply_json(request, MHD_HTTP_OK, live_status(request->service, request->id), fault);
}

bool live_post_close(struct request *request, struct fault *fault)
{
    return database_done(live_close(
               request->service, request->id,
               (struct live_closing){.views = query_text(&request->query, "views")}, fault)) &&
           inputs_get(request, fault);
}
