#include "api/transport/server.h"

#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/machine.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

enum {
    NETWORK_THREADS = 4,
    SHORT_TASK_THREADS = 4,
    CONNECTION_BYTES = 64 * 1024,
    SPARE_CONNECTIONS = 128, /* accepted past the limit, to be told so */
    SPARE_DESCRIPTORS = 256,
    LONGEST_PEM = 1 << 20,
};
static const double farewell_seconds = 1;

static bool read_certificate(struct http *http, struct fault *fault)
{
    const struct service_settings *settings = http->settings;
    if (!settings->tls_certificate && !settings->tls_key) {
        return true;
    }
    if (!settings->tls_certificate || !settings->tls_key) {
        return FAIL(fault, FAULT_INVALID, "--tls-certificate and --tls-key go together.");
    }
    return buffer_add_file(&http->certificate, settings->tls_certificate, LONGEST_PEM, fault) &&
           buffer_add_file(&http->key, settings->tls_key, LONGEST_PEM, fault);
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

struct http *http_open(const struct service_settings *settings, struct fault *fault)
{
    struct http *http = calloc(1, sizeof *http);
    if (!http) {
        fault_set_memory(fault);
        return NULL;
    }
    http->settings = settings;
    http->listener.socket = -1;
    http->max_connections = affordable_connections(settings);
    http->metrics = metrics_create();
    tokens_init(&http->tokens);
    pthread_mutex_init(&http->parking_lock, NULL);
    pthread_mutex_init(&http->connections_lock, NULL);
    if (!(http->metrics || FAIL_MEMORY(fault)) ||
        (settings->token_file && !tokens_load(&http->tokens, settings->token_file, fault)) ||
        !read_certificate(http, fault) ||
        !listener_open(&http->listener, settings->listen,
                       settings->token_file || settings->allow_anyone, fault)) {
        http_close(http);
        return NULL;
    }
    text_format(http->url, sizeof http->url,
                strchr(http->listener.host, ':') ? "%s://[%s]:%u" : "%s://%s:%u",
                http->key.bytes ? "https" : "http", http->listener.host, http->listener.port);
    /* Browsers share cookies between a host's ports. */
    text_format(http->cookie_name, sizeof http->cookie_name, "ripgd_%u", http->listener.port);
    return http;
}

static bool start_pools(struct http *http, struct fault *fault)
{
    const size_t threads[POOL_COUNT] = {
        [POOL_WRITE] = SHORT_TASK_THREADS,
        [POOL_RENDER] = SHORT_TASK_THREADS,
        [POOL_READER] = http->settings->readers,
        [POOL_COMPUTE] = size_min(http->settings->threads, SHORT_TASK_THREADS),
    };
    for (size_t i = 0; i < POOL_COUNT; i++) {
        http->pools[i] = task_pool_create(threads[i], fault);
        if (!http->pools[i]) {
            return false;
        }
    }
    return true;
}

bool http_start(struct http *http, struct service *service, struct fault *fault)
{
    http->service = service;
    if (!start_pools(http, fault)) {
        return false;
    }
    bool tls = http->key.bytes != NULL;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, http->listener.socket, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, NETWORK_THREADS, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)(http->max_connections + SPARE_CONNECTIONS), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)http->settings->client_timeout + 1, NULL},
        {MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, NULL},
        {tls ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, http->certificate.bytes},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, http->key.bytes},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME;
    http->daemon = MHD_start_daemon(
        flags | (tls ? MHD_USE_TLS : 0), 0, NULL, NULL, dispatch_request, http,
        MHD_OPTION_NOTIFY_COMPLETED, dispatch_completed, http, MHD_OPTION_NOTIFY_CONNECTION,
        connections_notify, http, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    http->listener.socket = -1; /* libmicrohttpd closes it */
    if (!http->daemon) {
        return FAIL(fault, FAULT_SYSTEM, "Cannot start the HTTP server.%s",
                    tls ? " Check that the certificate and its key are PEM files that belong "
                          "together, and that the key has no password."
                        : "");
    }
    http->sweeper = (struct hub_waiter){.wake = connections_sweep, .context = http};
    hub_add(service->hub, &http->sweeper);
    return true;
}

const char *http_url(const struct http *http)
{
    return http->url;
}

void http_reload_tokens(struct http *http)
{
    struct fault fault;
    if (!http->settings->token_file) {
        return;
    }
    if (tokens_load(&http->tokens, http->settings->token_file, &fault)) {
        log_event(LOG_LEVEL_INFO, "tokens_reloaded", "{}");
    } else {
        log_fault("tokens_kept", &fault);
    }
}

void http_close(struct http *http)
{
    if (http->daemon) {
        parking_close(http); /* libmicrohttpd aborts if it is stopped with a suspended connection */
        double deadline = clock_steady() + farewell_seconds;
        while (atomic_load(&http->requests) && clock_steady() < deadline) {
            clock_sleep(0.005);
        }
        hub_remove(http->service->hub, &http->sweeper);
        MHD_stop_daemon(http->daemon);
    }
    for (size_t i = 0; i < POOL_COUNT; i++) {
        task_pool_destroy(http->pools[i]);
    }
    files_close(http->listener.socket);
    pthread_mutex_destroy(&http->connections_lock);
    pthread_mutex_destroy(&http->parking_lock);
    tokens_destroy(&http->tokens);
    buffer_release(&http->certificate);
    buffer_release(&http->key);
    free(http->metrics);
    free(http);
}
