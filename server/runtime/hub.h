/* Tells those who wait that there may be news. It carries no events: a woken reader fetches them
 * itself. Announcing only sets a mark. The hub's own thread does the waking, less often the more
 * there are to wake, so that readers do not slow a solver down. Safe from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_HUB_H
#define RIPGD_SERVER_RUNTIME_HUB_H

#include <sys/queue.h>

#include "solver/base/fault.h"

enum hub_news {
    HUB_NOTHING, /* as an interest: only the passing of time */
    HUB_STATE,
    HUB_PROGRESS, /* as an interest, it includes HUB_STATE */
};

/* Belongs to the caller. Besides on news, it is woken once a second and at its deadline. */
struct hub_waiter {
    const char *job; /* NULL: any */
    enum hub_news interest;
    double deadline;             /* of clock_steady; 0: none */
    void (*wake)(void *context); /* must be brief, and must not call the hub */
    void *context;
    LIST_ENTRY(hub_waiter) link;
};

struct hub;

struct hub *hub_create(struct fault *fault);
void hub_destroy(struct hub *hub); /* NULL is allowed */

void hub_add(struct hub *hub, struct hub_waiter *waiter);
void hub_remove(struct hub *hub, struct hub_waiter *waiter); /* it is not woken after this */

/* A NULL job wakes every waiter. */
void hub_announce(struct hub *hub, const char *job, enum hub_news news);

#endif
