/* The watched folder. A thread of its own polls it, so a slow mount holds up nothing else. */
#ifndef RIPGD_SERVER_WATCH_WATCH_H
#define RIPGD_SERVER_WATCH_WATCH_H

#include "server/queue/queue.h"
#include "server/watch/ledger.h"

/* For the main thread. Opening sets service->watch, which exists even without --watch. Close it
 * after queue_stop and api_close, also if opening failed or was not tried. */
bool watch_open(struct service *service, struct queue *queue, struct fault *fault);
bool watch_start(struct watch *watch, struct fault *fault);
void watch_close(struct service *service);

/* The folder's state with a page of its scans, as a new reference; see ledger_list. Safe from any
 * thread. It reads the data folder, but never the watched one. */
json_t *watch_describe(struct watch *watch, enum scan_state state, struct page page,
                       struct fault *fault);

#endif
