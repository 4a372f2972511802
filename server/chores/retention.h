/* Deleting by age and by size, where the settings ask for it. */
#ifndef RIPGD_SERVER_CHORES_RETENTION_H
#define RIPGD_SERVER_CHORES_RETENTION_H

#include "server/queue/queue.h"

/* Deletes for a moment at most; the next call goes on. */
void retention_apply(struct service *service, struct queue *queue);

#endif
