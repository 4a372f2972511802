#include "api/http/listener.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>

#include "api/parse/headers.h"
#include "solver/base/text.h"
#include "storage/base/files.h"

static bool is_loopback(const struct addrinfo *place)
{
    if (place->ai_family == AF_INET6) {
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)place->ai_addr)->sin6_addr);
    }
    return ntohl(((const struct sockaddr_in *)place->ai_addr)->sin_addr.s_addr) >> 24 ==
           IN_LOOPBACKNET;
}

static bool bind_to(struct listener *listener, const struct addrinfo *place, const char *address,
                    struct fault *fault)
{
    struct sockaddr_in6 bound = {0}; /* the port lies at the same place in both families */
    int file = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (file < 0 || setsockopt(file, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(file, place->ai_addr, place->ai_addrlen) != 0 || listen(file, SOMAXCONN) != 0 ||
        getsockname(file, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}) != 0) {
        fault_set_errno(fault, errno, "Cannot listen on %s (--listen)", address);
        files_close(file);
        return false;
    }
    listener->socket = file;
    listener->port = ntohs(bound.sin6_port);
    return true;
}

bool listener_open(struct listener *listener, const char *address, bool beyond_loopback,
                   struct fault *fault)
{
    *listener = (struct listener){.socket = -1};
    const char *colon = strrchr(address, ':');
    size_t port;
    if (!colon || colon == address || !headers_number(colon + 1, &port) || port > UINT16_MAX) {
        return FAIL(fault, FAULT_INVALID,
                    "--listen must be HOST:PORT, such as 127.0.0.1:8750 or [::1]:8750, not \"%s\".",
                    address);
    }
    int bracketed = address[0] == '[' && colon[-1] == ']';
    text_format(listener->host, sizeof listener->host, "%.*s",
                (int)(colon - address) - 2 * bracketed, address + bracketed);

    struct addrinfo *places, wanted = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int error = getaddrinfo(listener->host, colon + 1, &wanted, &places);
    if (error != 0) {
        return FAIL(fault, FAULT_INVALID, "Cannot find the host of --listen %s: %s.", address,
                    gai_strerror(error));
    }
    /* IPv4 if the name has it, as every client can use that. */
    const struct addrinfo *place = places;
    while (place->ai_family != AF_INET && place->ai_next) {
        place = place->ai_next;
    }
    listener->loopback = is_loopback(place);
    bool ok = (listener->loopback || beyond_loopback ||
               FAIL(fault, FAULT_FORBIDDEN,
                    "%s is not a loopback address, and there are no tokens. Give --token-file, or "
                    "--allow-anyone if everyone on the network may read and delete everything.",
                    listener->host)) &&
              bind_to(listener, place, address, fault);
    freeaddrinfo(places);
    return ok;
}
