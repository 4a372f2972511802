/* Which job starts next.
 *
 * The first in the queue, by priority and then age, starts once a worker and its memory are free;
 * nothing passes it, so a large job is not starved. The one exception keeps small jobs from being
 * stuck: while long jobs hold up the queue, one extra worker takes quick ones.
 *
 * A job on an open dataset starts at once, and takes no worker while it follows. After the close it
 * is the first to get one.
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

/* The row of a queued job on an open dataset, or NULL; and its start, which gives NULL on failure.
 * The caller holds `state_lock`. */
json_t *scheduler_next_follower(struct queue *queue);
struct running_job *scheduler_start_follower(struct queue *queue, const json_t *row);

/* Gives up the job's seat, and all but so much memory, for as long as it follows. */
void scheduler_stand(struct running_job *job, size_t memory);

/* Waits for a seat with so much memory. False if the job is canceled, or the daemon stops. */
bool scheduler_sit(struct running_job *job, size_t memory, struct fault *fault);

#endif
