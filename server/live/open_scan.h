/* What the files of this folder share. A scan's `adding` and `closing_lock` are taken before the
 * registry's `lock`, which is never held for long. */
#ifndef RIPGD_SERVER_LIVE_OPEN_SCAN_H
#define RIPGD_SERVER_LIVE_OPEN_SCAN_H

#include <pthread.h>
#include <sys/queue.h>

#include "server/service/service.h"
#include "storage/base/buffer.h"
#include "storage/live/terms.h"

struct open_scan {
    char id[ID_SIZE], folder[PATH_MAX]; /* that of its pieces */
    struct live_terms terms;
    pthread_mutex_t adding;       /* held while a piece is compared and named */
    pthread_mutex_t closing_lock; /* held for all of a close */

    /* Changed under the registry's lock; `closing`, `pieces` and `slots` also under `adding`. */
    LIST_ENTRY(open_scan) link;
    size_t holders;
    bool listed, closing;
    struct buffer pieces;         /* of struct piece, in the order in which they came */
    uint32_t *slots[FRAME_ROLES]; /* by a frame's number: its piece's place, from 1; or 0 */
    size_t received[FRAME_ROLES];
    double heard_at;    /* of clock_wall */
    double pause;       /* seconds before the closer's latest retry */
    struct fault stall; /* why it could not be closed once it was abandoned */
};

struct live {
    pthread_mutex_t lock;
    pthread_cond_t news; /* of any scan */
    LIST_HEAD(, open_scan) scans;
    size_t count, wakings;
    pthread_t closer;
    bool closer_runs;
};

/* Makes one that is not listed yet, and is held once. NULL on failure. */
struct open_scan *open_scan_create(struct service *service, const char *id, const json_t *terms,
                                   struct fault *fault);

/* NULL if the dataset is not open. The first is for a caller that has the registry's lock. */
struct open_scan *open_scan_find(struct live *live, const char *id);
struct open_scan *open_scan_hold(struct live *live, const char *id);
void open_scan_release(struct live *live, struct open_scan *scan); /* NULL is allowed */

void open_scan_list(struct live *live, struct open_scan *scan, bool listed);

/* Makes room for a piece, so that the second cannot fail. The caller holds `adding`. */
bool open_scan_reserve(struct live *live, struct open_scan *scan, struct fault *fault);
void open_scan_note(struct live *live, struct open_scan *scan, struct piece piece);

/* The caller has the registry's lock. */
size_t open_scan_bytes(const struct open_scan *scan);

#endif
