/* Opens and closes the HTTP API. One thread makes these calls, in this order. */
#ifndef RIPGD_API_ROUTER_API_H
#define RIPGD_API_ROUTER_API_H

#include "server/queue/queue.h"

struct api;

/* Reads the tokens and the certificate, and takes the address. */
struct api *api_open(const struct service_settings *settings, struct fault *fault);

/* Begins to answer. The service and the queue must outlive api_close. */
bool api_start(struct api *api, struct service *service, struct queue *queue, struct fault *fault);

/* Such as "http://127.0.0.1:8750". */
const char *api_url(const struct api *api);

/* Keeps the old tokens, and logs why, if the file cannot be used. */
void api_reload_tokens(struct api *api);

/* Call it after queue_stop. Ends the streams, and lets the last replies go out. */
void api_close(struct api *api);

#endif
