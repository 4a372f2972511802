/* Turns what a reconstruction reports into events and into the job's document. A cycle can take
 * less than a millisecond, so nothing here encodes a picture or waits for the disk. */
#ifndef RIPGD_SERVER_QUEUE_OBSERVER_H
#define RIPGD_SERVER_QUEUE_OBSERVER_H

#include "server/pipeline/reconstruction.h"
#include "server/queue/internal.h"

struct reconstruction_observer observer_for(struct running_job *job);
void observer_publish(struct running_job *job, const char *event, const json_t *data);
void observer_set_waiting(void *job, const char *reason); /* NULL: it goes on */
void observer_save_latest(struct running_job *job);

#endif
