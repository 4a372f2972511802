#include "server/watch/watch.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/recipes/recipes.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/problem.h"
#include "server/watch/arrivals.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"

/* Seconds between walks: a quarter of --watch-quiet within these, or less while following. */
static const double least_pause = 0.02, usual_pause = 1, following_pause = 0.2;
static const double following_lasts = 10;
static const double polling_thrift = 30; /* the least pause, over the cost of polling */

struct condition {
    const char *state;
    struct fault trouble; /* or FAULT_NONE */
    size_t folders;
};

struct watch {
    struct watch_setup setup;
    pthread_t thread;
    bool started;

    /* The thread's own. */
    struct walk walk;
    struct arrivals arrivals;
    bool loaded, reachable;

    pthread_mutex_t lock; /* over what follows */
    pthread_cond_t wakening;
    bool woken;
    struct condition condition;
};

static void wake(void *context)
{
    struct watch *watch = context;
    pthread_mutex_lock(&watch->lock);
    watch->woken = true;
    pthread_cond_signal(&watch->wakening);
    pthread_mutex_unlock(&watch->lock);
}

static bool read_recipe(struct watch *watch, struct fault *fault)
{
    const char *name = watch->setup.service->settings->watch_recipe;
    json_t *recipe = name ? recipes_get(watch->setup.service, name, fault) : json_object();
    const json_t *geometry = json_object_get(recipe, "geometry");
    struct buffer text = {0};
    json_text_add(&text, recipe, JSON_COMPACT | JSON_SORT_KEYS);
    bool ok = (recipe || !name) && buffer_check(&text, fault);
    if (ok) {
        watch->arrivals.recipe_mark = mark_of_text(text.bytes) | 1;
        watch->arrivals.recipe_has_angles =
            json_is_string(geometry) || json_object_get(geometry, "id") ||
            json_object_get(geometry, "angles") || json_object_get(geometry, "vectors");
    }
    buffer_release(&text);
    json_decref(recipe);
    return ok;
}

static bool check_storing(const struct service *service, struct fault *fault)
{
    return database_check_sound(service->store.database, fault) &&
           store_check_room(&service->store, SERVICE_LEAST_ROOM, fault);
}

static void publish(struct watch *watch, const struct condition *condition)
{
    const struct fault *trouble = &condition->trouble;
    pthread_mutex_lock(&watch->lock);
    bool news = strcmp(condition->state, watch->condition.state) != 0 ||
                trouble->kind != watch->condition.trouble.kind;
    watch->condition = *condition;
    pthread_mutex_unlock(&watch->lock);
    if (news) {
        log_event(trouble->kind ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "watch_folder", "{ss ss*}",
                  "state", condition->state, "detail", trouble->kind ? trouble->detail : NULL);
    }
}

static void take_turn(struct watch *watch, bool walking)
{
    struct arrivals *arrivals = &watch->arrivals;
    struct fault fault;
    watch->loaded =
        watch->loaded || ledger_load(watch->setup.ledger, arrivals_resume, arrivals, &fault);
    bool working =
        watch->loaded && read_recipe(watch, &fault) && check_storing(watch->setup.service, &fault);
    if (watch->loaded && walking) {
        arrivals->trouble.kind = FAULT_NONE;
        watch->reachable = walk_once(&watch->walk);
    }
    if (atomic_load(&watch->setup.service->stopping)) {
        return;
    }
    struct condition condition = {
        .state = !working           ? "paused"
                 : watch->reachable ? "watching"
                                    : "unreachable",
        .trouble = !working                   ? fault
                   : watch->walk.trouble.kind ? watch->walk.trouble
                                              : arrivals->trouble,
        .folders = watch->walk.folders,
    };
    publish(watch, &condition);
    arrivals_advance(arrivals, working);
}

static void *run(void *context)
{
    struct watch *watch = context;
    const struct service *service = watch->setup.service;
    double pause = fmin(fmax(service->settings->watch_quiet / 4, least_pause), usual_pause);
    double next_walk = 0, following_until = 0;
    while (!atomic_load(&service->stopping)) {
        bool walking = clock_steady() >= next_walk;
        take_turn(watch, walking);
        double now = clock_steady();
        following_until = watch->arrivals.following ? now + following_lasts : following_until;
        if (walking) {
            next_walk = now + fmax(now < following_until ? fmin(pause, following_pause) : pause,
                                   polling_thrift * watch->walk.polling_seconds);
        }
        pthread_mutex_lock(&watch->lock);
        if (!watch->woken) {
            clock_wait(&watch->wakening, &watch->lock, next_walk);
        }
        watch->woken = false;
        pthread_mutex_unlock(&watch->lock);
    }
    return NULL;
}

static bool find_root(struct watch_setup *setup, struct fault *fault)
{
    const struct service_settings *settings = setup->service->settings;
    if (!settings->watch) {
        return !settings->watch_recipe ||
               FAIL(fault, FAULT_INVALID, "--watch-recipe needs a folder. Give --watch too.");
    }
    struct stat status;
    if (!realpath(settings->watch, setup->root) || stat(setup->root, &status) != 0) {
        return FAIL_ERRNO(fault, errno, "Cannot use --watch %s", settings->watch);
    }
    if (!S_ISDIR(status.st_mode) || strcmp(setup->root, "/") == 0 ||
        folder_holds(setup->service->store.folder, setup->root)) {
        return FAIL(fault, FAULT_INVALID,
                    "--watch %s is a file, the whole file system, or within the data folder. Give "
                    "the folder in which scans appear.",
                    settings->watch);
    }
    return !settings->watch_recipe || recipes_check_name(settings->watch_recipe, fault);
}

bool watch_open(struct service *service, struct queue *queue, struct fault *fault)
{
    struct watch *watch = service->watch = calloc(1, sizeof *watch);
    if (!watch) {
        return FAIL_MEMORY(fault);
    }
    struct watch_setup *setup = &watch->setup;
    setup->service = service;
    setup->queue = queue;
    watch->arrivals.setup = setup;
    watch->arrivals.wake = wake;
    watch->arrivals.context = watch;
    watch->walk = (struct walk){setup->root,
                                {service->store.folder, service->export_root},
                                &service->stopping,
                                arrivals_visit,
                                .context = &watch->arrivals};
    watch->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    clock_init_condition(&watch->wakening);
    watch->condition.state = service->settings->watch ? "starting" : "off";
    return find_root(setup, fault) &&
           (setup->ledger = ledger_create(&service->store, setup->root, fault));
}

bool watch_start(struct watch *watch, struct fault *fault)
{
    if (!watch->setup.root[0]) {
        return true;
    }
    int error = pthread_create(&watch->thread, NULL, run, watch);
    watch->started = !error;
    return !error || FAIL_ERRNO(fault, error, "Cannot start the thread that watches the folder");
}

void watch_close(struct service *service)
{
    struct watch *watch = service->watch;
    if (!watch) {
        return;
    }
    if (watch->started) {
        wake(watch);
        pthread_join(watch->thread, NULL);
    }
    arrivals_release(&watch->arrivals);
    walk_release(&watch->walk);
    ledger_destroy(watch->setup.ledger);
    pthread_cond_destroy(&watch->wakening);
    free(watch);
    service->watch = NULL;
}

json_t *watch_describe(struct watch *watch, enum scan_state state, struct page page,
                       struct fault *fault)
{
    const struct service_settings *settings = watch->setup.service->settings;
    json_t *scans = ledger_list(watch->setup.ledger, state, page, fault);
    if (!scans) {
        return NULL;
    }
    char root[PATH_MAX];
    text_copy(root, sizeof root, watch->setup.root);
    text_repair_utf8(root);
    pthread_mutex_lock(&watch->lock);
    struct condition condition = watch->condition;
    pthread_mutex_unlock(&watch->lock);
    json_t *all = json_pack(
        "{ss? ss? sf ss so sI}", "folder", root[0] ? root : NULL, "recipe", settings->watch_recipe,
        "quiet_seconds", settings->watch_quiet, "state", condition.state, "error",
        condition.trouble.kind ? problem_describe(&condition.trouble) : json_null(), "folders",
        (json_int_t)condition.folders);
    if (json_object_update_new(all, scans) != 0) {
        json_decref(all);
        fault_set_memory(fault);
        return NULL;
    }
    return all;
}
