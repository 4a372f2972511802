#include "server/service/service.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "storage/store/reconcile.h"

static void log_mending(void *context, const char *event, const char *kind, const char *id,
                        const char *detail)
{
    (void)context;
    log_event(strcmp(event, "restored") == 0 ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR, event,
              "{ss ss* ss}", "kind", kind, "id", id, "detail", detail);
}

bool service_open(struct service *service, const struct service_settings *settings,
                  struct fault *fault)
{
    *service = (struct service){.settings = settings, .store.lock = -1, .started_at = clock_wall()};
    if (settings->import_root && !realpath(settings->import_root, service->import_root)) {
        return FAIL_ERRNO(fault, errno, "Cannot use --import-root %s", settings->import_root);
    }
    if (settings->export_root && !realpath(settings->export_root, service->export_root)) {
        return FAIL_ERRNO(fault, errno, "Cannot use --export-root %s", settings->export_root);
    }
    struct store_reporter reporter = {log_mending, NULL};
    if (!store_open(&service->store, settings->data, reporter, fault) ||
        !reconcile_store(&service->store, reporter, fault)) {
        return false;
    }
    if (settings->executor.kind == EXECUTOR_SLURM) {
        service->cluster = executor_open(&settings->executor, &service->store, fault);
        if (!service->cluster) {
            return false;
        }
    }
    service->hub = hub_create(fault);
    return service->hub != NULL;
}

bool service_can_store(const struct service *service)
{
    struct fault ignored;
    return database_check_sound(service->store.database, &ignored) &&
           store_check_room(&service->store, SERVICE_LEAST_ROOM, &ignored);
}

void service_close(struct service *service)
{
    executor_close(service->cluster);
    hub_destroy(service->hub);
    store_close(&service->store);
}

bool service_check_running(const struct service *service, struct fault *fault)
{
    return !atomic_load(&service->stopping) ||
           FAIL(fault, FAULT_UNAVAILABLE, "The daemon is stopping. Try again in a moment.");
}
