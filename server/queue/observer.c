#include "server/queue/observer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "storage/store/iterates.h"

/* Progress must have been watched this long before it tells the time left. */
static const double least_watch_seconds = 0.2;
/* At a stop, a cycle has this long to end and be saved. Otherwise the last checkpoint stands. */
static const double pause_seconds = 2;

/* Takes over `members`. If memory has run out, the document waits for the next update. */
static void update(struct running_job *job, json_t *members)
{
    pthread_mutex_lock(&job->queue->view_lock);
    json_object_update_new(job->document, members);
    pthread_mutex_unlock(&job->queue->view_lock);
}

/* The log is the only history of the residuals, so a job fails if it cannot be written. */
static void append(struct running_job *job, const char *event, const json_t *data)
{
    if (!atomic_load(&job->broken) &&
        !event_log_append(&job->journal.log, event, data, &job->fault)) {
        atomic_store(&job->broken, true);
    }
}

/* Shows readers the log as it is now, and with it `fresh`, which it takes over; it may be NULL. */
static void expose_log(struct running_job *job, struct iterate *fresh)
{
    struct iterate *old = fresh ? job->latest : NULL;
    pthread_mutex_lock(&job->queue->view_lock);
    job->log_end = job->journal.log.length;
    job->latest = fresh ? fresh : job->latest;
    pthread_mutex_unlock(&job->queue->view_lock);
    iterate_release(old);
    hub_announce(job->queue->service->hub, job->id, HUB_PROGRESS);
}

void observer_publish(struct running_job *job, const char *event, const json_t *data)
{
    append(job, event, data);
    expose_log(job, NULL);
}

/* Takes the item. After a restart the same ones come again. */
static void add_once(struct running_job *job, const char *name, json_t *item, const char *key)
{
    pthread_mutex_lock(&job->queue->view_lock);
    if (!json_object_get(job->document, name)) {
        json_object_set_new(job->document, name, json_array());
    }
    json_t *list = json_object_get(job->document, name);
    bool known = false;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *other = json_array_get(list, i);
        known = known || (key ? json_equal(json_object_get(other, key), json_object_get(item, key))
                              : json_equal(other, item));
    }
    if (!known) {
        json_array_append(list, item);
    }
    pthread_mutex_unlock(&job->queue->view_lock);
    json_decref(item);
}

static void on_warning(void *context, const char *text)
{
    add_once(context, "warnings", json_string(text), NULL);
}

static void on_finding(void *context, const json_t *finding)
{
    add_once(context, "findings", json_deep_copy(finding), "detail");
}

/* An iterate that cannot be written is only a warning. */
static bool save(struct running_job *job, size_t cycle, const float *image, size_t size)
{
    struct fault fault;
    bool saved = iterates_write(job->queue->store, job->id, cycle, image, size, &fault);
    if (!saved) {
        on_warning(job, "Some iterates could not be kept. Check that the disk has room.");
    }
    return saved;
}

void observer_save_latest(struct running_job *job)
{
    if (job->latest && !job->latest_saved) {
        const struct picture *picture = &job->latest->picture;
        job->latest_saved = save(job, job->latest->cycle, picture->values, picture->width);
    }
}

static struct iterate *copy_iterate(size_t cycle, const float *image, size_t size)
{
    size_t bytes = size_product(size_product(size, size), sizeof *image);
    float *values = malloc(bytes);
    return iterate_create(cycle, values ? memcpy(values, image, bytes) : NULL, size);
}

static json_t *latest_url(const struct running_job *job)
{
    return json_sprintf("/v1/jobs/%s/iterates/latest.png", job->id);
}

/* Publishes an event that has a picture, and takes over `data`. */
static void show(struct running_job *job, const char *event, json_t *data, size_t cycle,
                 const float *image, size_t size)
{
    bool following = json_object_get(data, "following");
    bool kept = cycle > 0 &&
                iterates_wanted(cycle - (following ? 0 : job->journal.followed), size) &&
                save(job, cycle, image, size);
    json_t *url =
        kept ? json_sprintf("/v1/jobs/%s/iterates/%zu.png", job->id, cycle) : latest_url(job);
    append(job, event, json_object_set_new(data, "image", url) == 0 ? data : NULL);
    json_decref(data);
    job->latest_saved = kept;
    expose_log(job, copy_iterate(cycle, image, size));
}

static void on_first_look(void *context, const float *image, size_t size)
{
    struct running_job *job = context;
    if (job->journal.cycle == 0) {
        show(job, "preview", json_object(), 0, image, size);
    }
}

static size_t number_of(const struct running_job *job, const json_t *data)
{
    size_t cycle = (size_t)json_number_value(json_object_get(data, "cycle"));
    return cycle + (json_object_get(data, "following") ? 0 : job->journal.followed);
}

/* A copy of a cycle's data. Cycles that a restart repeats may take less time than they first did,
 * so `seconds` goes on from the last event that was shown. */
static json_t *copy_cycle(struct running_job *job, const json_t *data)
{
    json_t *copy = json_deep_copy(data);
    double seconds = json_number_value(json_object_get(data, "seconds"));
    job->seconds_behind = fmax(job->seconds_behind, job->journal.seconds - seconds);
    job->journal.seconds = fmax(job->journal.seconds, seconds + job->seconds_behind);
    json_object_set_new(copy, "seconds", json_real(job->journal.seconds));
    if (job->journal.followed > 0 && !json_object_get(data, "following")) {
        json_object_update_new(copy, json_pack("{sI sI}", "cycle", (json_int_t)number_of(job, data),
                                               "views", (json_int_t)job->views));
    }
    return copy;
}

static void count_cycle(struct running_job *job, const json_t *data)
{
    job->journal.cycle = number_of(job, data);
    job->journal.followed += json_object_get(data, "following") != NULL;
    update(job, json_pack("{sI so?}", "cycle", (json_int_t)job->journal.cycle, "residual_norm",
                          json_deep_copy(json_object_get(data, "residual_norm"))));
}

static void on_recalled(void *context, const json_t *data)
{
    struct running_job *job = context;
    json_t *copy = copy_cycle(job, data);
    count_cycle(job, data);
    observer_publish(job, "cycle",
                     json_object_set_new(copy, "image", latest_url(job)) == 0 ? copy : NULL);
    json_decref(copy);
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    struct running_job *job = context;
    size_t cycle = number_of(job, data);
    if (cycle <= job->journal.cycle) { /* repeated since the checkpoint */
        if (cycle == job->journal.cycle) {
            job->latest_saved = false;
            expose_log(job, copy_iterate(cycle, image, size));
        }
        return;
    }
    atomic_store(&job->advanced, true);
    atomic_fetch_add(&job->queue->cycles, 1);
    count_cycle(job, data);
    show(job, "cycle", copy_cycle(job, data), cycle, image, size);
}

static void on_phase(void *context, const char *name)
{
    struct running_job *job = context;
    json_t *data = json_pack("{ss}", "name", name);
    atomic_store(&job->solving, strcmp(name, "solving") == 0);
    update(job, json_pack("{ss}", "phase", name));
    observer_publish(job, "phase", data);
    json_decref(data);
}

void observer_set_waiting(void *job, const char *reason)
{
    update(job, json_pack("{ss?}", "waiting", reason));
}

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    update(context, json_pack("{so so?}", "resolved", json_deep_copy(request), "tuning",
                              json_deep_copy(tuning)));
}

static void on_rows(void *context, size_t done, size_t total)
{
    struct running_job *job = context;
    if (done <= job->journal.rows_done) {
        return;
    }
    job->journal.rows_done = done;
    atomic_store(&job->advanced, true);
    /* The preview row may be among them, and after a restart it would not be shown again. */
    observer_save_latest(job);
    json_t *data = json_pack("{sIsI}", "done", (json_int_t)done, "total", (json_int_t)total);
    update(job, json_pack("{so}", "rows", json_deep_copy(data)));
    observer_publish(job, "rows", data);
    json_decref(data);
}

static void on_progress(void *context, double fraction)
{
    struct running_job *job = context;
    double now = clock_steady();
    if (job->first_progress_at == 0) {
        job->first_progress = fraction;
        job->first_progress_at = now;
    }
    double watched = now - job->first_progress_at, gained = fraction - job->first_progress;
    if (fraction > json_number_value(json_object_get(job->document, "progress"))) {
        update(job, json_pack("{sf}", "progress", floor(fmin(fraction, 1) * 1e6) / 1e6));
    }
    if (watched >= least_watch_seconds && gained > 0) {
        double left = fmax(0, 1 - fraction) * watched / gained;
        update(job, json_pack("{sf}", "eta_seconds", round(left * 10) / 10));
    }
}

static enum reconstruction_wish on_wish(void *context)
{
    struct running_job *job = context;
    enum reconstruction_wish wish = (enum reconstruction_wish)atomic_load(&job->wish);
    if (atomic_load(&job->broken)) {
        return RECONSTRUCTION_ABANDON;
    }
    if (!atomic_load(&job->queue->service->stopping)) {
        return wish;
    }
    double stopped_at = atomic_load(&job->queue->stopped_at);
    bool in_time = stopped_at == 0 || clock_steady() - stopped_at < pause_seconds;
    return in_time && wish == RECONSTRUCTION_CONTINUE && atomic_load(&job->solving)
               ? RECONSTRUCTION_PAUSE
               : RECONSTRUCTION_ABANDON;
}

static void take_threads(void *context, size_t count)
{
    thread_gate_take(&((struct running_job *)context)->queue->gate, count);
}

static void give_threads(void *context, size_t count)
{
    thread_gate_give(&((struct running_job *)context)->queue->gate, count);
}

struct reconstruction_observer observer_for(struct running_job *job)
{
    return (struct reconstruction_observer){
        .context = job,
        .phase = on_phase,
        .warning = on_warning,
        .finding = on_finding,
        .resolved = on_resolved,
        .first_look = on_first_look,
        .cycle = on_cycle,
        .recalled = on_recalled,
        .rows = on_rows,
        .progress = on_progress,
        .waiting = observer_set_waiting,
        .wish = on_wish,
        .take_threads = take_threads,
        .give_threads = give_threads,
    };
}
