/* A worker's thread: it claims a job, runs it, and commits its end. */
#ifndef RIPGD_SERVER_QUEUE_WORKER_H
#define RIPGD_SERVER_QUEUE_WORKER_H

#include "server/queue/internal.h"

void *worker_main(void *context); /* its argument is the queue */

/* Gives each queued job on an open dataset a thread of its own. The caller holds `state_lock`. */
void worker_start_followers(struct queue *queue);

#endif
