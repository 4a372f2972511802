#include "api/http/connections.h"

#include <poll.h>
#include <stdlib.h>

#include "server/runtime/clock.h"

/* Long enough to send a request, and be told that there are too many connections. */
static const double excess_seconds = 2;

struct connection {
    int socket;
    bool excess;
    size_t credit;           /* bytes of body since the clock was last started */
    _Atomic double deadline; /* 0: the clock is stopped */
    LIST_ENTRY(connection) link;
};

static int socket_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static struct connection *adopt(struct http *http, int socket)
{
    struct connection *state = calloc(1, sizeof *state);
    if (!state) {
        shutdown(socket, SHUT_RDWR);
        return NULL;
    }
    state->socket = socket;
    state->excess = atomic_fetch_add(&http->connections, 1) >= http->max_connections;
    state->deadline =
        clock_steady() + (state->excess ? excess_seconds : http->service->settings->client_timeout);
    pthread_mutex_lock(&http->connections_lock);
    LIST_INSERT_HEAD(&http->open_connections, state, link);
    pthread_mutex_unlock(&http->connections_lock);
    return state;
}

/* libmicrohttpd calls this before it closes a socket, so the list never holds a reused number. */
void connections_notify(void *context, struct MHD_Connection *connection, void **slot,
                        enum MHD_ConnectionNotificationCode change)
{
    struct http *http = context;
    struct connection *state = *slot;
    if (change == MHD_CONNECTION_NOTIFY_STARTED) {
        *slot = adopt(http, socket_of(connection));
    } else if (state) {
        pthread_mutex_lock(&http->connections_lock);
        LIST_REMOVE(state, link);
        pthread_mutex_unlock(&http->connections_lock);
        atomic_fetch_sub(&http->connections, 1);
        free(state);
        *slot = NULL;
    }
}

static bool has_hung_up(const struct connection *state)
{
    return poll(&(struct pollfd){state->socket, POLLRDHUP, 0}, 1, 0) > 0;
}

void connections_cut_late(void *context)
{
    struct http *http = context;
    double now = clock_steady();
    pthread_mutex_lock(&http->connections_lock);
    for (struct connection *state = LIST_FIRST(&http->open_connections); state;
         state = LIST_NEXT(state, link)) {
        double deadline = state->deadline;
        if (deadline > 0 && deadline < now) {
            shutdown(state->socket, SHUT_RDWR);
        } else if (deadline > 0 && has_hung_up(state)) {
            /* libmicrohttpd misses a close that arrives together with data, and would hold the
             * upload's place and file until the timeout. This raises the event again, and what is
             * still unread can be read. */
            shutdown(state->socket, SHUT_RD);
        }
    }
    pthread_mutex_unlock(&http->connections_lock);
}

static struct connection *state_of(const struct request *request)
{
    return MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
        ->socket_context;
}

bool connections_is_excess(const struct request *request)
{
    const struct connection *state = state_of(request);
    return !state || state->excess;
}

void connections_set_clock(const struct request *request, bool running)
{
    struct connection *state = state_of(request);
    if (state) {
        state->credit = 0;
        state->deadline = running ? clock_steady() + request->service->settings->client_timeout : 0;
    }
}

void connections_credit(const struct request *request, size_t bytes)
{
    const struct service_settings *settings = request->service->settings;
    struct connection *state = state_of(request);
    if (state &&
        (double)(state->credit += bytes) >= (double)settings->min_rate * settings->client_timeout) {
        connections_set_clock(request, true);
    }
}

bool connections_client_left(const struct request *request)
{
    const struct connection *state = state_of(request);
    return !state || has_hung_up(state);
}
