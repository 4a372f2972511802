/* The HTTP face of the service. One thread makes these calls, in this order. */
#ifndef RIPGD_API_HTTP_H
#define RIPGD_API_HTTP_H

#include "server/service.h"

struct http;

/* Reads the tokens and the certificate, and takes the address. */
struct http *http_open(const struct service_settings *settings, struct fault *fault);

/* Begins to answer. The service must outlive http_close. */
bool http_start(struct http *http, struct service *service, struct fault *fault);

/* Such as "http://127.0.0.1:8750". */
const char *http_url(const struct http *http);

/* Keeps the old tokens, and logs why, if the file cannot be used. */
void http_reload_tokens(struct http *http);

/* Call it after service_stop. Ends the streams, and lets the last replies go out. */
void http_close(struct http *http);

#endif
