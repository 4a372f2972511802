/* Everything of the daemon but HTTP: its data folder, its queue, and the chores between. */
#ifndef RIPGD_SERVER_SERVICE_H
#define RIPGD_SERVER_SERVICE_H

#include <stdatomic.h>

#include "server/runtime/hub.h"
#include "server/settings.h"
#include "storage/store/store.h"

/* The fields do not change between opening and closing, but for the atomic ones. */
struct service {
    const struct service_settings *settings;
    struct store store;
    char import_root[PATH_MAX]; /* resolved; empty if there is none */
    struct hub *hub;
    struct queue *queue;
    struct executor *executor; /* NULL: all jobs run here */
    double started_at;
    atomic_bool stopping, disk_full;

    /* Of the thread that calls service_tend. */
    double next_sweep, next_verification;
    bool damage_told;
};

/* Takes the data folder, and mends what a crash left. No job runs before service_start. The caller
 * calls service_close even after a failure. */
bool service_open(struct service *service, const struct service_settings *settings,
                  struct fault *fault);
bool service_start(struct service *service, struct fault *fault);

/* The chores, such as retention. Call it about once a second, from one thread. */
void service_tend(struct service *service);

/* Whether, just now, the disk has room and the database is sound. */
bool service_can_store(const struct service *service);

/* Tells running jobs to save their state and readers of files to give up, and returns. */
void service_stop(struct service *service);

/* Waits for them. */
void service_close(struct service *service);

/* FAULT_UNAVAILABLE once it is stopping. */
bool service_check_running(const struct service *service, struct fault *fault);

#endif
