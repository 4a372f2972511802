#include "server/chores/retention.h"

#include <string.h>

#include "server/inputs/inputs.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"

static const double round_seconds = 0.25;

/* The setting by which an item has to go, or NULL. */
static const char *reason_to_delete(const struct service_settings *settings, double age,
                                    size_t stored)
{
    if (settings->retain_age > 0 && age > settings->retain_age) {
        return "retain-age";
    }
    return stored > settings->retain_size && age > settings->retain_grace ? "retain-size" : NULL;
}

/* Returns false once there is nothing more to delete. */
static bool delete_one(struct service *service, struct queue *queue, size_t *stored)
{
    struct fault fault;
    json_t *item = tables_least_used(service->store.database, &fault);
    if (!item) {
        return false;
    }
    const char *kind = database_text(item, "kind"), *id = database_text(item, "id");
    double age = clock_wall() - json_number_value(json_object_get(item, "used_at"));
    const char *reason = reason_to_delete(service->settings, age, *stored);
    /* Both refuse if a job that needs the item has come in the meantime. */
    bool deleted = reason && (strcmp(kind, "job") == 0 ? queue_delete(queue, id, &fault)
                                                       : inputs_delete(service, kind, id, &fault));
    if (deleted) {
        size_t freed = database_count(item, "stored_bytes");
        *stored -= freed < *stored ? freed : *stored;
        log_event(LOG_LEVEL_INFO, "retention", "{ssssss}", "kind", kind, "id", id, "rule", reason);
    }
    json_decref(item);
    return deleted;
}

void retention_apply(struct service *service, struct queue *queue)
{
    const struct service_settings *settings = service->settings;
    size_t stored = 0;
    struct fault fault;
    if (settings->retain_size && !tables_stored_bytes(service->store.database, &stored, &fault)) {
        log_fault("retention", &fault);
    }
    double deadline = clock_steady() + round_seconds;
    bool more = settings->retain_age > 0 || stored > settings->retain_size;
    while (more && clock_steady() < deadline) {
        more = delete_one(service, queue, &stored);
    }
}
