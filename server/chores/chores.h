/* What the daemon does by itself from time to time. For one thread. */
#ifndef RIPGD_SERVER_CHORES_CHORES_H
#define RIPGD_SERVER_CHORES_CHORES_H

#include "server/queue/queue.h"

struct chores {
    struct service *service;
    double next_expiry, next_verification; /* of clock_steady */
    bool damage_logged;
};

/* Does those that must come before the first request. */
struct chores chores_begin(struct service *service);

/* Call it about once a second. */
void chores_do(struct chores *chores, struct queue *queue);

#endif
