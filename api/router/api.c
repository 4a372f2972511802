#include "api/router/api.h"

#include <stdlib.h>
#include <string.h>

#include "api/http/connections.h"
#include "api/http/parking.h"
#include "api/router/dispatch.h"
#include "api/router/routes.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/machine.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

enum {
    NETWORK_THREADS = 4,
    POOL_THREADS = 4,
    CONNECTION_BYTES = 64 * 1024,
    SPARE_CONNECTIONS = 128, /* accepted past the limit, to be told so */
    SPARE_DESCRIPTORS = 256,
    LONGEST_PEM = 1 << 20,
};
static const double last_replies_seconds = 1;

struct api {
    const struct service_settings *settings;
    struct dispatcher dispatcher;
    char url[300];
    struct buffer certificate, key;
    struct MHD_Daemon *daemon;
    struct hub_waiter timer;
};

static bool read_certificate(struct api *api, struct fault *fault)
{
    const struct service_settings *settings = api->settings;
    if (!settings->tls_certificate && !settings->tls_key) {
        return true;
    }
    if (!settings->tls_certificate || !settings->tls_key) {
        return FAIL(fault, FAULT_INVALID, "--tls-certificate and --tls-key go together.");
    }
    return buffer_add_file(&api->certificate, settings->tls_certificate, LONGEST_PEM, fault) &&
           buffer_add_file(&api->key, settings->tls_key, LONGEST_PEM, fault);
}

/* A download holds a file besides its socket, and jobs must never run short of descriptors. */
static size_t affordable_connections(const struct service_settings *settings)
{
    size_t descriptors = machine_raise_descriptor_limit();
    size_t spare = SPARE_DESCRIPTORS + SPARE_CONNECTIONS;
    size_t affordable = descriptors > 2 * spare ? descriptors - spare : descriptors / 4 + 1;
    if (affordable < settings->max_connections) {
        log_event(LOG_LEVEL_WARNING, "few_descriptors", "{sI ss}", "max_connections",
                  (json_int_t)affordable, "detail", "Raise the limit on open files (ulimit -n).");
    }
    return size_min(affordable, settings->max_connections);
}

/* One for each route, and one for requests that had none. NULL if memory runs out. */
static struct route_counts *create_counts(void)
{
    struct route_counts *counts = calloc(route_count + 2, sizeof *counts);
    for (size_t i = 0; counts && i <= route_count; i++) {
        counts[i].method = i < route_count ? routes[i].method : "other";
        counts[i].path = i < route_count ? routes[i].path : "other";
    }
    return counts;
}

struct api *api_open(const struct service_settings *settings, struct fault *fault)
{
    struct api *api = calloc(1, sizeof *api);
    if (!api) {
        fault_set_memory(fault);
        return NULL;
    }
    struct http *http = &api->dispatcher.http;
    api->settings = settings;
    http->listener.socket = -1;
    http->max_connections = affordable_connections(settings);
    http->counts = create_counts();
    tokens_init(&api->dispatcher.tokens);
    pthread_mutex_init(&http->parking_lock, NULL);
    pthread_mutex_init(&http->connections_lock, NULL);
    if (!(http->counts || FAIL_MEMORY(fault)) ||
        (settings->token_file &&
         !tokens_load(&api->dispatcher.tokens, settings->token_file, fault)) ||
        !read_certificate(api, fault) ||
        !listener_open(&http->listener, settings->listen,
                       settings->token_file || settings->allow_anyone, fault)) {
        api_close(api);
        return NULL;
    }
    text_format(api->url, sizeof api->url,
                strchr(http->listener.host, ':') ? "%s://[%s]:%u" : "%s://%s:%u",
                api->key.bytes ? "https" : "http", http->listener.host, http->listener.port);
    /* Browsers share cookies between a host's ports. */
    text_format(http->cookie_name, sizeof http->cookie_name, "ripgd_%u", http->listener.port);
    return api;
}

static bool start_pools(struct http *http, struct fault *fault)
{
    const size_t threads[POOL_COUNT] = {
        [POOL_WRITE] = POOL_THREADS,
        [POOL_RENDER] = POOL_THREADS,
        [POOL_READER] = http->service->settings->readers,
        [POOL_COMPUTE] = size_min(http->service->settings->threads, POOL_THREADS),
    };
    for (size_t i = 0; i < POOL_COUNT; i++) {
        http->pools[i] = pool_create(threads[i], fault);
        if (!http->pools[i]) {
            return false;
        }
    }
    return true;
}

bool api_start(struct api *api, struct service *service, struct queue *queue, struct fault *fault)
{
    struct http *http = &api->dispatcher.http;
    http->service = service;
    http->queue = queue;
    if (!start_pools(http, fault)) {
        return false;
    }
    bool tls = api->key.bytes != NULL;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, http->listener.socket, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, NETWORK_THREADS, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)(http->max_connections + SPARE_CONNECTIONS), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)api->settings->client_timeout + 1, NULL},
        {MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, NULL},
        {tls ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, api->certificate.bytes},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, api->key.bytes},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME;
    api->daemon =
        MHD_start_daemon(flags | (tls ? MHD_USE_TLS : 0), 0, NULL, NULL, dispatch_request,
                         &api->dispatcher, MHD_OPTION_NOTIFY_COMPLETED, dispatch_completed,
                         &api->dispatcher, MHD_OPTION_NOTIFY_CONNECTION, connections_notify, http,
                         MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    http->listener.socket = -1; /* libmicrohttpd closes it */
    if (!api->daemon) {
        return FAIL(fault, FAULT_SYSTEM, "Cannot start the HTTP server.%s",
                    tls ? " Check that the certificate and its key are PEM files that belong "
                          "together, and that the key has no password."
                        : "");
    }
    api->timer = (struct hub_waiter){.wake = connections_cut_late, .context = http};
    hub_add(service->hub, &api->timer);
    return true;
}

const char *api_url(const struct api *api)
{
    return api->url;
}

void api_reload_tokens(struct api *api)
{
    struct fault fault;
    if (!api->settings->token_file) {
        return;
    }
    if (tokens_load(&api->dispatcher.tokens, api->settings->token_file, &fault)) {
        log_event(LOG_LEVEL_INFO, "tokens_reloaded", "{}");
    } else {
        log_fault("tokens_kept", &fault);
    }
}

void api_close(struct api *api)
{
    struct http *http = &api->dispatcher.http;
    if (api->daemon) {
        parking_close(http); /* libmicrohttpd aborts if it is stopped with a suspended connection */
        double deadline = clock_steady() + last_replies_seconds;
        while (atomic_load(&http->requests) && clock_steady() < deadline) {
            clock_sleep(0.005);
        }
        hub_remove(http->service->hub, &api->timer);
        MHD_stop_daemon(api->daemon);
    }
    for (size_t i = 0; i < POOL_COUNT; i++) {
        pool_destroy(http->pools[i]);
    }
    files_close(http->listener.socket);
    pthread_mutex_destroy(&http->connections_lock);
    pthread_mutex_destroy(&http->parking_lock);
    tokens_destroy(&api->dispatcher.tokens);
    buffer_release(&api->certificate);
    buffer_release(&api->key);
    free(http->counts);
    free(api);
}
