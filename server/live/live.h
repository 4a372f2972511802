/* Open datasets: scans whose frames are still coming. All of this is safe from any thread, and may
 * wait for the disk unless it says otherwise. What has returned true survives a crash. */
#ifndef RIPGD_SERVER_LIVE_LIVE_H
#define RIPGD_SERVER_LIVE_LIVE_H

#include "server/inputs/inputs.h"
#include "storage/live/pieces.h"

/* For the main thread. Opening finds the datasets that are open, and sets service->live. Tending,
 * about once a second, keeps their rows up to date; a thread of its own closes abandoned ones. */
bool live_open(struct service *service, struct fault *fault);
void live_tend(struct service *service);
void live_shut(struct service *service); /* once it is stopping; also after a failed open */

struct live_order {
    const char *id;         /* NULL draws a new one */
    const char *name;       /* may be NULL */
    const json_t *terms;    /* {"views", "rows", "columns", "type", "kind"} */
    const json_t *geometry; /* as a job's; may be NULL */
};

/* Returns the dataset's description, which the caller owns. */
json_t *live_create(struct service *service, struct live_order order, struct fault *fault);

/* Whether the dataset is open. Does not wait. */
bool live_is_open(struct service *service, const char *id);

/* Refuses frames from `first` on that are sure to fail; `bytes` may be SIZE_MAX if that is not
 * known yet. *room becomes the most that may come. Does not wait. */
bool live_expect(struct service *service, const char *id, enum frame_role role, size_t first,
                 size_t bytes, size_t *room, struct fault *fault);

struct live_frames {
    enum frame_role role;
    size_t first;
    size_t after;         /* see struct piece */
    const char *file;     /* of whole frames, in the store's tmp/. It may be moved or changed */
    const double *angles; /* degrees, in place of the declared ones; or NULL */
};

/* Frames that are there already must be the same: else FAULT_CONFLICT, as after the close. */
bool live_add(struct service *service, const char *id, struct live_frames frames,
              struct fault *fault);

struct live_closing {
    const char *views;             /* START:STOP among those that have come; NULL for all */
    const struct new_input *whole; /* a file to take in their place; or NULL */
};

/* Makes an ordinary dataset of the frames that have come, under the same id and name. Returns its
 * description, also if it was closed before. After a failure it is still open. */
json_t *live_close(struct service *service, const char *id, struct live_closing how,
                   struct fault *fault);

/* Call it once the dataset has been deleted. */
void live_forget(struct service *service, const char *id);

/* None of these three waits. */
void live_list(struct service *service, struct buffer *ids); /* appends ID_SIZE bytes for each */
json_t *live_status(struct service *service,
                    const char *id); /* {"state", "received", …}, or NULL */
/* Appends what the API shows of a dataset's row. */
void live_show(struct service *service, const json_t *row, struct buffer *text);

/* For those who follow a dataset. Start from {0}. */
struct live_cursor {
    size_t bytes, wakings;
};

enum live_state {
    LIVE_OPEN,
    LIVE_CLOSED,
    LIVE_STALLED /* abandoned, with frames that make no scan: the fault says why */
};

/* Waits up to so many seconds for news, or for live_wake. Appends a struct piece for each new one.
 */
enum live_state live_await(struct service *service, const char *id, struct live_cursor *cursor,
                           double seconds, struct buffer *pieces, struct fault *fault);
bool live_has_news(struct service *service, const char *id, const struct live_cursor *cursor);
void live_wake(struct service *service);

#endif
