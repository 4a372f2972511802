/* libmicrohttpd's callbacks for a request. It is admitted on its headers, fed its body, handled,
 * answered and logged. */
#ifndef RIPGD_API_ROUTER_DISPATCH_H
#define RIPGD_API_ROUTER_DISPATCH_H

#include "api/access/tokens.h"

/* Their context. */
struct dispatcher {
    struct http http;
    struct tokens tokens;
};

enum MHD_Result dispatch_request(void *context, struct MHD_Connection *connection, const char *path,
                                 const char *method, const char *version, const char *data,
                                 size_t *data_size, void **slot);
void dispatch_completed(void *context, struct MHD_Connection *connection, void **slot,
                        enum MHD_RequestTerminationCode reason);

#endif
