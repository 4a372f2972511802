#include "server/chores/chores.h"

#include <math.h>

#include "server/chores/retention.h"
#include "server/inputs/uploads.h"
#include "server/live/live.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"

static const double expiry_seconds = 60;
/* Verifying the database takes at most this fraction of the time. */
static const double verifying_fraction = 0.002;

static void log_damage(struct chores *chores)
{
    struct fault fault;
    if (!chores->damage_logged && !database_check_sound(chores->service->store.database, &fault)) {
        chores->damage_logged = true;
        log_fault("database_damaged", &fault);
    }
}

struct chores chores_begin(struct service *service)
{
    struct chores chores = {.service = service};
    log_damage(&chores);
    uploads_remove_stale(service);
    return chores;
}

void chores_do(struct chores *chores, struct queue *queue)
{
    struct service *service = chores->service;
    queue_tend(queue);
    live_tend(service);
    retention_apply(service, queue);
    double now = clock_steady();
    if (now >= chores->next_expiry) {
        chores->next_expiry = now + fmin(service->settings->upload_expiry, expiry_seconds);
        uploads_remove_stale(service);
    }
    if (now >= chores->next_verification) {
        double began = clock_steady();
        database_verify(service->store.database);
        chores->next_verification = began + (clock_steady() - began) / verifying_fraction;
    }
    log_damage(chores);
    struct fault fault;
    bool full = !database_keep_reserve(service->store.database) ||
                !store_check_room(&service->store, SERVICE_LEAST_ROOM, &fault);
    if (atomic_exchange(&service->disk_full, full) != full) {
        log_event(full ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, full ? "disk_full" : "disk_has_room",
                  "{}");
    }
}
