/* The delivery that ends a running job. Its worker calls these. */
#ifndef RIPGD_SERVER_QUEUE_HANDING_H
#define RIPGD_SERVER_QUEUE_HANDING_H

#include "server/queue/internal.h"
#include "server/request/spec.h"

/* For any thread: refuses a job whose delivery is sure to fail. */
bool handing_check(const struct service *service, const struct spec *spec, struct fault *fault);

/* For any thread. The `deliver` in a job's document, borrowed; NULL if it has none. */
const json_t *handing_order(const json_t *document);

/* For any thread. Takes over what delivery_make gave, and puts it in a document. A failure is a
 * warning too, for as long as it is the last word. */
bool handing_note(json_t *document, const char *id, json_t *outcome, struct fault *fault);

/* `success` is what the result adds to the job's document, and this takes it over. If the job is to
 * deliver, it returns that with the outcome added, or NULL if it is interrupted. */
json_t *handing_deliver(struct running_job *job, json_t *success, struct fault *fault);

/* The `success` of an attempt that was cut short while it delivered; else NULL. */
json_t *handing_recall(struct running_job *job);

#endif
