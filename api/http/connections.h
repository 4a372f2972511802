/* Counts connections, and cuts those whose client is too slow. libmicrohttpd's own timeout counts
 * only idleness, so a byte now and then would keep a connection for ever. Here a client has a
 * deadline whenever the daemon is waiting for it. */
#ifndef RIPGD_API_HTTP_CONNECTIONS_H
#define RIPGD_API_HTTP_CONNECTIONS_H

#include "api/http/request.h"

/* Callbacks of libmicrohttpd and of the hub. Their context is the struct http. */
void connections_notify(void *context, struct MHD_Connection *connection, void **slot,
                        enum MHD_ConnectionNotificationCode change);
void connections_cut_late(void *context);

/* Whether it came when there were too many. */
bool connections_is_excess(const struct request *request);
/* Whether the client has closed its side, which a suspended connection does not notice. */
bool connections_client_left(const struct request *request);
/* Gives the client a new deadline, or none while it is waiting for the daemon. */
void connections_set_clock(const struct request *request, bool running);
/* Gives it a new one whenever enough of a body has come. */
void connections_credit(const struct request *request, size_t bytes);

#endif
