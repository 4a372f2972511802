/* About the daemon itself: its pages, probes and description. */
#include <string.h>

#include "api/resources/assets.h"
#include "api/resources/resources.h"
#include "server/request/field_schema.h"
#include "server/request/request_json.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "solver/kernels/kernels.h"

static const char *type_of(const char *name)
{
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".svg", "image/svg+xml"},
        {".png", "image/png"},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (strcmp(strrchr(name, '.'), types[i][0]) == 0) {
            return types[i][1];
        }
    }
    return TYPE_JSON;
}

bool site_not_found(struct request *request, struct fault *fault)
{
    return FAIL(fault, FAULT_NOT_FOUND, "There is nothing at %s. /openapi.json lists the routes.",
                request->path);
}

bool site_file(struct request *request, struct fault *fault)
{
    char name[2 * REQUEST_ITEM_SIZE] = "openapi.json";
    if (!resources_path_ends(request, name)) {
        text_format(name, sizeof name, "dashboard/%s",
                    request->item[0] ? request->item : "index.html");
    }
    for (const struct asset *asset = assets; asset->name; asset++) {
        if (strcmp(asset->name, name) == 0) {
            struct buffer body = {0};
            buffer_add(&body, asset->bytes, asset->length);
            return reply_buffer(request, MHD_HTTP_OK, type_of(name), &body, fault);
        }
    }
    return site_not_found(request, fault);
}

bool site_health(struct request *request, struct fault *fault)
{
    return reply_json(request, MHD_HTTP_OK, json_pack("{ss}", "status", "ok"), fault);
}

bool site_readiness(struct request *request, struct fault *fault)
{
    return service_check_running(request->service, fault) &&
           database_check_sound(request->service->store.database, fault) &&
           (!atomic_load(&request->service->disk_full) ||
            FAIL(fault, FAULT_UNAVAILABLE, "The disk is full. Delete old jobs or datasets.")) &&
           site_health(request, fault);
}

static json_t *describe_load(const struct request *request, const struct queue_load *load)
{
    json_t *jobs = json_object();
    for (enum job_state state = JOB_QUEUED; state < JOB_STATE_COUNT; state++) {
        json_object_set_new(jobs, job_state_names[state],
                            json_integer((json_int_t)load->jobs[state]));
    }
    return json_pack("{so sI sI sI}", "jobs", jobs, "busy_threads", (json_int_t)load->busy_threads,
                     "reserved_memory", (json_int_t)load->reserved_memory, "streams",
                     (json_int_t)atomic_load(&request->http->streams));
}

bool site_server(struct request *request, struct fault *fault)
{
    struct service *service = request->service;
    struct service_settings settings = *service->settings;
    settings.max_connections = request->http->max_connections;
    struct store_space space = store_space(&service->store);
    struct queue_load load;
    if (!queue_load(request->queue, &load, fault)) {
        return false;
    }
    /* clang-format off */
    json_t *server = json_pack("{ss ss ss so sI sI sb sb sb so so s{sI sI sI} so so so}",
        "version", RIPGD_VERSION,
        "kernel_level", kernels_level_name(),
        "confinement", ingest_confinement(),
        "started_at", clock_stamp_at(service->started_at),
        "workers", (json_int_t)settings.workers,
        "threads", (json_int_t)settings.threads,
        "tokens", settings.token_file != NULL,
        "imports", settings.import_root != NULL,
        "exports", settings.export_root != NULL,
        "limits", options_describe(settings_options.rules, &settings),
        "load", describe_load(request, &load),
        "disk", "free", (json_int_t)space.free, "total", (json_int_t)space.total,
            "stored", (json_int_t)load.stored_bytes,
        "presets", job_request_presets(),
        "preset_help", job_request_preset_help(),
        "job_schema", field_schema());
    /* clang-format on */
    return reply_json(request, MHD_HTTP_OK, server, fault);
}
