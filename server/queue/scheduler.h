/* Which job starts next.
 *
 * The first in the queue, by priority and then age, starts once a worker and its memory are free;
 * nothing passes it, so a large job is not starved. The one exception keeps small jobs from being
 * stuck: while long jobs hold up the queue, one extra worker takes quick ones.
 *
 * While the disk is full or the database damaged, none starts: each would only fail.
 *
 * A job on its last try before --max-crashes runs alone. Otherwise a job that crashes the daemon
 * would have all those beside it blamed as well. */
#ifndef RIPGD_SERVER_QUEUE_SCHEDULER_H
#define RIPGD_SERVER_QUEUE_SCHEDULER_H

#include "server/queue/internal.h"

/* Waits for a job that may start, and marks it as running. NULL once stopping. */
struct running_job *scheduler_claim(struct queue *queue);

#endif
