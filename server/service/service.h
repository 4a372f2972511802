/* What all parts of the daemon share: its settings, its data folder and its state. */
#ifndef RIPGD_SERVER_SERVICE_SERVICE_H
#define RIPGD_SERVER_SERVICE_SERVICE_H

#include <stdatomic.h>

#include "server/runtime/hub.h"
#include "server/service/settings.h"
#include "storage/store/store.h"

enum { SERVICE_LEAST_ROOM = 1 << 20 }; /* bytes; with less free, the disk counts as full */

/* The members do not change between opening and closing, but for the atomic ones. */
struct service {
    const struct service_settings *settings;
    struct store store;
    char import_root[PATH_MAX]; /* resolved; empty if there is none */
    char export_root[PATH_MAX]; /* likewise */
    struct hub *hub;
    struct notices *notices; /* see server/deliver/notices.h */
    struct watch *watch;     /* see server/watch/watch.h */
    struct live *live;       /* see server/live/live.h */
    struct cluster *cluster; /* NULL: all jobs run here */
    double started_at;
    atomic_bool stopping; /* once set, jobs save their state and readers of files give up */
    atomic_bool disk_full;
};

/* Takes the data folder, and mends what a crash left. Call service_close even after a failure. */
bool service_open(struct service *service, const struct service_settings *settings,
                  struct fault *fault);
void service_close(struct service *service);

/* Whether, just now, the disk has room and the database is sound. */
bool service_can_store(const struct service *service);

/* FAULT_UNAVAILABLE once it is stopping. */
bool service_check_running(const struct service *service, struct fault *fault);

#endif
