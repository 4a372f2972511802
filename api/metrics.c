#include "api/metrics.h"

#include <stdlib.h>
#include <time.h>

#include "api/routes.h"
#include "api/transport/server.h"
#include "server/queue/queue.h"
#include "server/runtime/machine.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "solver/operator/kernels.h"

static const double bounds[] = {0.001, 0.005, 0.025, 0.05, 0.25, 1, 5, 60};
enum { BUCKETS = COUNT_OF(bounds) + 1, LEAST_STATUS = 200, STATUSES = 400, LABELS_SIZE = 128 };

/* An array of these: one for each route, and a last for requests that had none. */
struct metrics {
    atomic_size_t replies[STATUSES], buckets[BUCKETS], microseconds;
};

struct metrics *metrics_create(void)
{
    return calloc(route_count + 1, sizeof(struct metrics));
}

void metrics_count(struct metrics *metrics, const struct route *route, unsigned status,
                   double seconds)
{
    metrics += route ? (size_t)(route - routes) : route_count;
    atomic_fetch_add(&metrics->replies[size_min(status - LEAST_STATUS, STATUSES - 1)], 1);
    if (seconds >= 0) {
        size_t bucket = 0;
        while (bucket < COUNT_OF(bounds) && seconds > bounds[bucket]) {
            bucket++;
        }
        atomic_fetch_add(&metrics->buckets[bucket], 1);
        atomic_fetch_add(&metrics->microseconds, (size_t)(seconds * 1e6));
    }
}

static void declare(struct buffer *text, const char *name, const char *type, const char *help)
{
    buffer_format(text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void write_one(struct buffer *text, const char *name, const char *type, double value,
                      const char *help)
{
    declare(text, name, type, help);
    buffer_format(text, "%s %.15g\n", name, value);
}

static void write_gauge(struct buffer *text, const char *name, size_t value, const char *help)
{
    write_one(text, name, "gauge", (double)value, help);
}

static void label_route(size_t index, char labels[LABELS_SIZE])
{
    bool known = index < route_count;
    text_format(labels, LABELS_SIZE, "method=\"%s\",route=\"%s\"",
                known ? routes[index].method : "other", known ? routes[index].path : "other");
}

static void write_histogram(struct buffer *text, const char *name, struct metrics *counts,
                            const char *labels)
{
    size_t below[BUCKETS], total = 0;
    for (size_t i = 0; i < BUCKETS; i++) {
        below[i] = total += atomic_load(&counts->buckets[i]);
    }
    if (total == 0) {
        return;
    }
    for (size_t i = 0; i < COUNT_OF(bounds); i++) {
        buffer_format(text, "%s_bucket{%s,le=\"%g\"} %zu\n", name, labels, bounds[i], below[i]);
    }
    buffer_format(text, "%s_bucket{%s,le=\"+Inf\"} %zu\n%s_sum{%s} %.6f\n%s_count{%s} %zu\n", name,
                  labels, total, name, labels, (double)atomic_load(&counts->microseconds) / 1e6,
                  name, labels, total);
}

static void write_requests(struct buffer *text, struct metrics *metrics)
{
    char labels[LABELS_SIZE];
    declare(text, "ripgd_http_requests_total", "counter", "Requests that were answered.");
    for (size_t i = 0; i <= route_count; i++) {
        label_route(i, labels);
        for (size_t status = 0; status < STATUSES; status++) {
            size_t count = atomic_load(&metrics[i].replies[status]);
            if (count) {
                buffer_format(text, "ripgd_http_requests_total{%s,code=\"%zu\"} %zu\n", labels,
                              LEAST_STATUS + status, count);
            }
        }
    }
    const char *name = "ripgd_http_request_duration_seconds";
    declare(text, name, "histogram", "Time until the reply began, for requests that did not wait.");
    for (size_t i = 0; i <= route_count; i++) {
        label_route(i, labels);
        write_histogram(text, name, &metrics[i], labels);
    }
}

static void write_states(struct buffer *text, const char *name, const size_t *counts,
                         enum job_state first)
{
    for (enum job_state state = first; state < JOB_STATE_COUNT; state++) {
        buffer_format(text, "%s{state=\"%s\"} %zu\n", name, job_state_names[state], counts[state]);
    }
}

static void write_jobs(struct buffer *text, const struct service_settings *settings,
                       const struct queue_load *load)
{
    declare(text, "ripgd_jobs", "gauge", "Jobs in the data folder.");
    write_states(text, "ripgd_jobs", load->jobs, JOB_QUEUED);
    declare(text, "ripgd_jobs_ended_total", "counter", "Jobs that have ended.");
    write_states(text, "ripgd_jobs_ended_total", load->ended, JOB_SUCCEEDED);
    write_one(text, "ripgd_cycles_total", "counter", (double)load->cycles, "Cycle events.");
    write_gauge(text, "ripgd_workers", settings->workers, "Jobs that may run at once.");
    write_gauge(text, "ripgd_threads", settings->threads, "Threads that the jobs share.");
    write_gauge(text, "ripgd_busy_threads", load->busy_threads, "Threads that are computing.");
    write_gauge(text, "ripgd_memory_limit_bytes", settings->memory, "Memory that the jobs share.");
    write_gauge(text, "ripgd_memory_reserved_bytes", load->reserved_memory,
                "Memory that the running jobs are expected to need.");
}

bool metrics_write(struct http *http, struct buffer *text, struct fault *fault)
{
    struct service *service = http->service;
    struct queue_load load;
    size_t stored;
    if (!queue_load(service->queue, &load, fault) ||
        !tables_stored_bytes(service->store.database, &stored, fault)) {
        return false;
    }
    declare(text, "ripgd_build_info", "gauge", "The version, and the level of the kernels.");
    buffer_format(text, "ripgd_build_info{version=\"%s\",kernels=\"%s\"} 1\n", RIPGD_VERSION,
                  kernels_level_name());
    write_jobs(text, service->settings, &load);
    write_gauge(text, "ripgd_stored_bytes", stored, "Disk space of datasets and ended jobs.");
    write_gauge(text, "ripgd_disk_free_bytes", store_space(&service->store).free,
                "Free space on the data folder's disk.");
    write_gauge(text, "ripgd_http_connections", http->connections, "Open connections.");
    write_gauge(text, "ripgd_http_streams", http->streams, "Event streams and waiting polls.");
    write_gauge(text, "ripgd_http_uploads", http->uploads, "Uploads in progress.");
    write_requests(text, http->metrics);
    write_one(text, "process_start_time_seconds", "gauge", service->started_at,
              "When the process started, since 1970.");
    write_one(text, "process_cpu_seconds_total", "counter", (double)clock() / CLOCKS_PER_SEC,
              "CPU time of the process.");
    write_gauge(text, "process_resident_memory_bytes", machine_resident_bytes(),
                "Resident memory.");
    write_gauge(text, "process_open_fds", machine_open_descriptors(), "Open descriptors.");
    return true;
}
