/* Turns what a reconstruction reports into events and into the job's document. A cycle can take
 * less than a millisecond, so nothing here encodes a picture or waits for the disk. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/queue/internal.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "storage/store/iterates.h"

/* Progress must have been watched this long before it tells the time left. */
static const double least_watch_seconds = 0.2;
/* At a stop, a cycle has this long to end and be saved. Otherwise the last checkpoint stands. */
static const double pause_seconds = 2;

/* Takes over `value`. Without memory the field keeps its old one, which only delays the news. */
static void set_field(struct run *run, const char *name, json_t *value)
{
    pthread_mutex_lock(&run->queue->lock);
    json_object_set_new(run->document, name, value);
    pthread_mutex_unlock(&run->queue->lock);
}

/* No norm may be lost, so a job whose events cannot be written fails. */
static void append(struct run *run, const char *event, const json_t *data)
{
    if (!atomic_load(&run->broken) &&
        !event_log_append(&run->journal.log, event, data, &run->fault)) {
        atomic_store(&run->broken, true);
    }
}

/* Shows readers the log as it is now, and with it `fresh`, which it takes over; it may be NULL. */
static void reveal(struct run *run, struct iterate *fresh)
{
    struct iterate *old = fresh ? run->latest : NULL;
    pthread_mutex_lock(&run->queue->lock);
    run->log_end = run->journal.log.length;
    run->latest = fresh ? fresh : run->latest;
    pthread_mutex_unlock(&run->queue->lock);
    iterate_release(old);
    hub_announce(run->queue->service->hub, run->id, HUB_PROGRESS);
}

void observer_publish(struct run *run, const char *event, const json_t *data)
{
    append(run, event, data);
    reveal(run, NULL);
}

static void on_warning(void *context, const char *text)
{
    struct run *run = context;
    pthread_mutex_lock(&run->queue->lock);
    json_t *warnings = json_object_get(run->document, "warnings");
    size_t i = 0;
    while (i < json_array_size(warnings) &&
           strcmp(json_string_value(json_array_get(warnings, i)), text) != 0) {
        i++;
    }
    if (i == json_array_size(warnings)) {
        json_array_append_new(warnings, json_string(text));
    }
    pthread_mutex_unlock(&run->queue->lock);
}

/* A lost picture is no reason to lose the job. */
static bool save(struct run *run, size_t cycle, const float *image, size_t size)
{
    struct fault fault;
    bool saved = iterates_write(&run->queue->service->store, run->id, cycle, image, size, &fault);
    if (!saved) {
        on_warning(run, "Some iterates could not be kept. Check that the disk has room.");
    }
    return saved;
}

void observer_save_latest(struct run *run)
{
    if (run->latest && !run->latest_saved) {
        const struct picture *picture = &run->latest->picture;
        run->latest_saved = save(run, run->latest->cycle, picture->values, picture->width);
    }
}

static struct iterate *copy_iterate(size_t cycle, const float *image, size_t size)
{
    float *values = malloc(size * size * sizeof *values);
    return iterate_create(
        cycle, values ? memcpy(values, image, size * size * sizeof *values) : NULL, size);
}

static json_t *latest_url(const struct run *run)
{
    return json_sprintf("/v1/jobs/%s/iterates/latest.png", run->id);
}

/* Publishes an event that has a picture, and takes over `data`. */
static void show(struct run *run, const char *event, json_t *data, size_t cycle, const float *image,
                 size_t size)
{
    bool kept = cycle > 0 && iterates_wanted(cycle, size) && save(run, cycle, image, size);
    json_t *url =
        kept ? json_sprintf("/v1/jobs/%s/iterates/%zu.png", run->id, cycle) : latest_url(run);
    append(run, event, json_object_set_new(data, "image", url) == 0 ? data : NULL);
    json_decref(data);
    run->latest_saved = kept;
    reveal(run, copy_iterate(cycle, image, size));
}

static void on_first_look(void *context, const float *image, size_t size)
{
    struct run *run = context;
    if (run->journal.cycle == 0) {
        show(run, "preview", json_object(), 0, image, size);
    }
}

/* A copy of a cycle's data. Cycles that a restart repeats may take less time than they first did,
 * so `seconds` goes on from the last event that was shown. */
static json_t *copy_cycle(struct run *run, const json_t *data)
{
    json_t *copy = json_deep_copy(data);
    double seconds = json_number_value(json_object_get(data, "seconds"));
    run->seconds_behind = fmax(run->seconds_behind, run->journal.seconds - seconds);
    run->journal.seconds = fmax(run->journal.seconds, seconds + run->seconds_behind);
    json_object_set_new(copy, "seconds", json_real(run->journal.seconds));
    return copy;
}

static void count_cycle(struct run *run, size_t cycle, const json_t *data)
{
    run->journal.cycle = cycle;
    json_t *fields = json_pack("{sI so?}", "cycle", (json_int_t)cycle, "residual_norm",
                               json_deep_copy(json_object_get(data, "residual_norm")));
    pthread_mutex_lock(&run->queue->lock);
    json_object_update_new(run->document, fields);
    pthread_mutex_unlock(&run->queue->lock);
}

static void on_recalled(void *context, const json_t *data)
{
    struct run *run = context;
    json_t *copy = copy_cycle(run, data);
    count_cycle(run, database_count(data, "cycle"), data);
    observer_publish(run, "cycle",
                     json_object_set_new(copy, "image", latest_url(run)) == 0 ? copy : NULL);
    json_decref(copy);
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    struct run *run = context;
    size_t cycle = (size_t)json_number_value(json_object_get(data, "cycle"));
    if (cycle <= run->journal.cycle) { /* repeated since the checkpoint */
        if (cycle == run->journal.cycle) {
            run->latest_saved = false;
            reveal(run, copy_iterate(cycle, image, size));
        }
        return;
    }
    atomic_store(&run->advanced, true);
    atomic_fetch_add(&run->queue->cycles, 1);
    count_cycle(run, cycle, data);
    show(run, "cycle", copy_cycle(run, data), cycle, image, size);
}

static void on_phase(void *context, const char *name)
{
    struct run *run = context;
    json_t *data = json_pack("{ss}", "name", name);
    atomic_store(&run->solving, strcmp(name, "solving") == 0);
    set_field(run, "phase", json_string(name));
    observer_publish(run, "phase", data);
    json_decref(data);
}

void observer_set_waiting(void *run, const char *reason)
{
    set_field(run, "waiting", reason ? json_string(reason) : json_null());
}

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    set_field(context, "resolved", json_deep_copy(request));
    set_field(context, "tuning", tuning ? json_deep_copy(tuning) : json_null());
}

static void on_rows(void *context, size_t done, size_t total)
{
    struct run *run = context;
    if (done <= run->journal.rows_done) {
        return;
    }
    run->journal.rows_done = done;
    atomic_store(&run->advanced, true);
    /* The preview row may be among them, and after a restart it would not be shown again. */
    observer_save_latest(run);
    json_t *data = json_pack("{sIsI}", "done", (json_int_t)done, "total", (json_int_t)total);
    set_field(run, "rows", json_deep_copy(data));
    observer_publish(run, "rows", data);
    json_decref(data);
}

static void on_progress(void *context, double fraction)
{
    struct run *run = context;
    double now = clock_steady();
    if (run->first_progress_at == 0) {
        run->first_progress = fraction;
        run->first_progress_at = now;
    }
    double watched = now - run->first_progress_at, gained = fraction - run->first_progress;
    if (fraction > json_number_value(json_object_get(run->document, "progress"))) {
        set_field(run, "progress", json_real(floor(fmin(fraction, 1) * 1e6) / 1e6));
    }
    if (watched >= least_watch_seconds && gained > 0) {
        double left = fmax(0, 1 - fraction) * watched / gained;
        set_field(run, "eta_seconds", json_real(round(left * 10) / 10));
    }
}

static enum reconstruction_wish on_wish(void *context)
{
    struct run *run = context;
    enum reconstruction_wish wish = (enum reconstruction_wish)atomic_load(&run->wish);
    if (atomic_load(&run->broken)) {
        return RECONSTRUCTION_ABANDON;
    }
    if (!atomic_load(&run->queue->service->stopping)) {
        return wish;
    }
    double stopped_at = atomic_load(&run->queue->stopped_at);
    bool in_time = stopped_at == 0 || clock_steady() - stopped_at < pause_seconds;
    return in_time && wish == RECONSTRUCTION_CONTINUE && atomic_load(&run->solving)
               ? RECONSTRUCTION_PAUSE
               : RECONSTRUCTION_ABANDON;
}

static void take_threads(void *context, size_t count)
{
    thread_gate_take(&((struct run *)context)->queue->gate, count);
}

static void give_threads(void *context, size_t count)
{
    thread_gate_give(&((struct run *)context)->queue->gate, count);
}

struct reconstruction_observer observer_for(struct run *run)
{
    return (struct reconstruction_observer){
        .context = run,
        .phase = on_phase,
        .warning = on_warning,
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
