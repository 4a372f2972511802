/* What Prometheus reads. */
#include <time.h>

#include "api/resources/resources.h"
#include "server/runtime/machine.h"
#include "solver/base/memory.h"
#include "solver/kernels/kernels.h"

static const double bounds[] = {0.001, 0.005, 0.025, 0.05, 0.25, 1, 5, 60};
_Static_assert(COUNT_OF(bounds) + 1 == COUNTED_DURATIONS, "a bucket lies past the last bound");
enum { LEAST_STATUS = 200 };

#define REQUESTS "ripgd_http_requests_total"
#define DURATION "ripgd_http_request_duration_seconds"
#define ROUTE "method=\"%s\",route=\"%s\""

void metrics_count(struct route_counts *counts, unsigned status, double seconds)
{
    atomic_fetch_add(&counts->replies[size_min(status - LEAST_STATUS, COUNTED_STATUSES - 1)], 1);
    if (seconds >= 0) {
        size_t bucket = 0;
        while (bucket < COUNT_OF(bounds) && seconds > bounds[bucket]) {
            bucket++;
        }
        atomic_fetch_add(&counts->buckets[bucket], 1);
        atomic_fetch_add(&counts->microseconds, (size_t)(seconds * 1e6));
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

static void write_histogram(struct buffer *text, const struct route_counts *counts)
{
    const char *method = counts->method, *path = counts->path;
    size_t below[COUNTED_DURATIONS], total = 0;
    for (size_t i = 0; i < COUNTED_DURATIONS; i++) {
        below[i] = total += counts->buckets[i];
    }
    if (total == 0) {
        return;
    }
    for (size_t i = 0; i < COUNT_OF(bounds); i++) {
        buffer_format(text, DURATION "_bucket{" ROUTE ",le=\"%g\"} %zu\n", method, path, bounds[i],
                      below[i]);
    }
    buffer_format(text, DURATION "_bucket{" ROUTE ",le=\"+Inf\"} %zu\n", method, path, total);
    buffer_format(text, DURATION "_sum{" ROUTE "} %.6f\n", method, path,
                  (double)counts->microseconds / 1e6);
    buffer_format(text, DURATION "_count{" ROUTE "} %zu\n", method, path, total);
}

static void write_requests(struct buffer *text, const struct route_counts *all)
{
    declare(text, REQUESTS, "counter", "Requests that were answered.");
    for (const struct route_counts *counts = all; counts->path; counts++) {
        for (size_t status = 0; status < COUNTED_STATUSES; status++) {
            size_t count = counts->replies[status];
            if (count) {
                buffer_format(text, REQUESTS "{" ROUTE ",code=\"%zu\"} %zu\n", counts->method,
                              counts->path, LEAST_STATUS + status, count);
            }
        }
    }
    declare(text, DURATION, "histogram",
            "Time until the reply began, for requests that did not wait.");
    for (const struct route_counts *counts = all; counts->path; counts++) {
        write_histogram(text, counts);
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

bool metrics_get(struct request *request, struct fault *fault)
{
    const struct http *http = request->http;
    struct service *service = http->service;
    struct queue_load load;
    if (!queue_load(request->queue, &load, fault)) {
        return false;
    }
    struct buffer body = {0}, *text = &body;
    declare(text, "ripgd_build_info", "gauge", "The version, and the level of the kernels.");
    buffer_format(text, "ripgd_build_info{version=\"%s\",kernels=\"%s\"} 1\n", RIPGD_VERSION,
                  kernels_level_name());
    write_jobs(text, service->settings, &load);
    write_gauge(text, "ripgd_stored_bytes", load.stored_bytes,
                "Disk space of datasets and ended jobs.");
    write_gauge(text, "ripgd_disk_free_bytes", store_space(&service->store).free,
                "Free space on the data folder's disk.");
    write_gauge(text, "ripgd_http_connections", http->connections, "Open connections.");
    write_gauge(text, "ripgd_http_streams", http->streams, "Event streams and waiting polls.");
    write_gauge(text, "ripgd_http_uploads", http->uploads, "Uploads in progress.");
    write_requests(text, http->counts);
    write_one(text, "process_start_time_seconds", "gauge", service->started_at,
              "When the process started, since 1970.");
    write_one(text, "process_cpu_seconds_total", "counter", (double)clock() / CLOCKS_PER_SEC,
              "CPU time of the process.");
    write_gauge(text, "process_resident_memory_bytes", machine_resident_bytes(),
                "Resident memory.");
    write_gauge(text, "process_open_fds", machine_open_descriptors(), "Open descriptors.");
    return reply_buffer(request, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", text,
                        fault);
}
