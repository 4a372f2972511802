#include "server/service.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/queue/queue.h"
#include "server/retention.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "server/uploads.h"
#include "storage/store/reconcile.h"

enum { READY_BYTES = 1 << 20 };
static const double sweep_seconds = 60;
/* Verifying the database takes at most this share of the time. */
static const double verifying_share = 0.002;

static void log_mending(void *context, const char *event, const char *kind, const char *id,
                        const char *detail)
{
    (void)context;
    log_event(strcmp(event, "restored") == 0 ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR, event,
              "{ss ss* ss}", "kind", kind, "id", id, "detail", detail);
}

static void tell_of_damage(struct service *service)
{
    struct fault fault;
    if (!service->damage_told && !database_check_sound(service->store.database, &fault)) {
        service->damage_told = true;
        log_fault("database_damaged", &fault);
    }
}

bool service_open(struct service *service, const struct service_settings *settings,
                  struct fault *fault)
{
    *service = (struct service){.settings = settings, .store.lock = -1, .started_at = clock_wall()};
    if (settings->import_root && !realpath(settings->import_root, service->import_root)) {
        return FAIL_ERRNO(fault, errno, "Cannot use --import-root %s", settings->import_root);
    }
    struct store_reporter reporter = {log_mending, NULL};
    if (!store_open(&service->store, settings->data, reporter, fault) ||
        !reconcile_store(&service->store, reporter, fault)) {
        return false;
    }
    tell_of_damage(service);
    if (settings->executor.kind == EXECUTOR_SLURM) {
        service->executor = executor_open(&settings->executor, &service->store, fault);
        if (!service->executor) {
            return false;
        }
    }
    uploads_sweep(service);
    service->hub = hub_create(fault);
    service->queue = service->hub ? queue_open(service, fault) : NULL;
    return service->queue != NULL;
}

bool service_start(struct service *service, struct fault *fault)
{
    return queue_start(service->queue, fault);
}

void service_tend(struct service *service)
{
    queue_tend(service->queue);
    retention_apply(service);
    double now = clock_steady(), expiry = service->settings->upload_expiry;
    if (now >= service->next_sweep) {
        service->next_sweep = now + (expiry < sweep_seconds ? expiry : sweep_seconds);
        uploads_sweep(service);
    }
    if (now >= service->next_verification) {
        double began = clock_steady();
        database_verify(service->store.database);
        service->next_verification = began + (clock_steady() - began) / verifying_share;
    }
    tell_of_damage(service);
    struct fault fault;
    bool full = !database_keep_reserve(service->store.database) ||
                !store_check_room(&service->store, READY_BYTES, &fault);
    if (atomic_exchange(&service->disk_full, full) != full) {
        log_event(full ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, full ? "disk_full" : "disk_has_room",
                  "{}");
    }
}

bool service_can_store(const struct service *service)
{
    struct fault ignored;
    return database_check_sound(service->store.database, &ignored) &&
           store_check_room(&service->store, READY_BYTES, &ignored);
}

void service_stop(struct service *service)
{
    if (!atomic_exchange(&service->stopping, true) && service->queue) {
        queue_stop(service->queue);
    }
}

void service_close(struct service *service)
{
    service_stop(service);
    queue_close(service->queue);
    executor_close(service->executor);
    hub_destroy(service->hub);
    store_close(&service->store);
}

bool service_check_running(const struct service *service, struct fault *fault)
{
    return !atomic_load(&service->stopping) ||
           FAIL(fault, FAULT_UNAVAILABLE, "The daemon is stopping. Try again in a moment.");
}
