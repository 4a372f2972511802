/* What Prometheus reads. Safe from any thread. */
#ifndef RIPGD_API_METRICS_H
#define RIPGD_API_METRICS_H

#include "api/request.h"

struct metrics;

/* NULL if memory runs out. Release it with free(). */
struct metrics *metrics_create(void);

/* `route` is NULL if there was none. A negative time is left out of the histogram. */
void metrics_count(struct metrics *metrics, const struct route *route, unsigned status,
                   double seconds);

/* Appends all of them in the text format. */
bool metrics_write(struct http *http, struct buffer *text, struct fault *fault);

#endif
