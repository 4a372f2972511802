/* The listening socket. */
#ifndef RIPGD_API_HTTP_LISTENER_H
#define RIPGD_API_HTTP_LISTENER_H

#include "solver/base/fault.h"

struct listener {
    int socket; /* the caller closes it; -1 after a failure */
    char host[256];
    unsigned port;
    bool loopback;
};

/* `address` is HOST:PORT, with an IPv6 host in brackets. Unless `beyond_loopback`, any other host
 * is refused before it is bound. */
bool listener_open(struct listener *listener, const char *address, bool beyond_loopback,
                   struct fault *fault);

#endif
