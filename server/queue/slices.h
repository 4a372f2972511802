/* The slices of a job, from when each is done. Safe from any thread; both wait for the disk. */
#ifndef RIPGD_SERVER_QUEUE_SLICES_H
#define RIPGD_SERVER_QUEUE_SLICES_H

#include "server/pictures/picture.h"
#include "server/queue/queue.h"
#include "storage/result/volume.h"

/* A plane through the result. Until the job has succeeded, all but its done slices are
 * FAULT_CONFLICT; unless `sampled` asks for a rough plane across y or x, as draft.h has it. The
 * caller frees the picture's values, even after a failure. */
bool slices_read_plane(struct queue *queue, const char *id, enum volume_axis axis, size_t index,
                       bool sampled, struct picture *picture, struct fault *fault);

/* Appends {"total": N or null, "done": [{"start": A, "stop": B}, ...]}. */
bool slices_describe(struct queue *queue, const char *id, struct buffer *text, struct fault *fault);

#endif
