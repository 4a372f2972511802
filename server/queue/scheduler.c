/* Which job starts next.
 *
 * The first in the queue, by priority and then age, starts once a worker and its memory are free;
 * nothing passes it, so a large job is not starved. The one exception keeps small jobs from being
 * stuck: while long jobs hold up the queue, one extra worker takes quick ones.
 *
 * While the disk is full or the database damaged, none starts: each would only fail.
 *
 * A job on its last try before --max-crashes runs alone. Otherwise a job that crashes the daemon
 * would have all those beside it blamed as well. */
#include <stdlib.h>
#include <string.h>

#include "server/queue/internal.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/text.h"

struct occupancy {
    size_t running, overtaking, free_memory;
    bool all_long, solitary;
};

static bool is_last_try(const struct service_settings *settings, size_t crashes)
{
    return crashes > 1 && crashes >= settings->max_crashes;
}

static struct occupancy survey(struct queue *queue)
{
    const struct service_settings *settings = queue->service->settings;
    struct occupancy found = {.free_memory = settings->memory, .all_long = true};
    double now = clock_steady();
    for (struct run *run = LIST_FIRST(&queue->runs); run; run = LIST_NEXT(run, link)) {
        found.running++;
        found.overtaking += run->overtaking;
        found.free_memory -= run->memory < found.free_memory ? run->memory : found.free_memory;
        found.all_long = found.all_long && now - run->started >= settings->overtake_after;
        found.solitary = found.solitary || is_last_try(settings, run->crashes);
    }
    return found;
}

static json_t *choose(struct queue *queue, bool *overtaking, struct fault *fault)
{
    const struct service_settings *settings = queue->service->settings;
    struct database *database = queue->service->store.database;
    struct occupancy now = survey(queue);
    json_t *first = now.solitary ? NULL : job_table_next(database, fault);
    *overtaking = false;
    if (!first || now.running == 0 ||
        (now.running - now.overtaking < settings->workers &&
         database_count(first, "memory") <= now.free_memory &&
         !is_last_try(settings, database_count(first, "crashes") + 1))) {
        return first;
    }
    json_decref(first);
    *overtaking = true;
    return now.all_long && !now.overtaking
               ? job_table_next_within(database, settings->quick_work, now.free_memory, fault)
               : NULL;
}

static struct run *start(struct queue *queue, const json_t *row, bool overtaking,
                         struct fault *fault)
{
    struct run *run = calloc(1, sizeof *run);
    if (!run) {
        fault_set_memory(fault);
        return NULL;
    }
    size_t threads = database_count(row, "threads"), available = queue->service->settings->threads;
    *run = (struct run){
        .queue = queue,
        .threads = threads < available ? threads : available,
        .memory = database_count(row, "memory"),
        .started = clock_steady(),
        .overtaking = overtaking,
        .wish = database_text(row, "wish") ? RECONSTRUCTION_FINISH : RECONSTRUCTION_CONTINUE,
        .crashes = database_count(row, "crashes") + 1,
        .document = database_document(row, fault),
        .journal.log.file = -1,
    };
    text_copy(run->id, ID_SIZE, database_text(row, "id"));
    if (json_is_null(json_object_get(run->document, "started_at"))) {
        json_object_set_new(run->document, "started_at", clock_stamp());
    }
    struct buffer text = {0};
    bool ok = run->document && transition_prepare(run->document, JOB_RUNNING, &text, fault) &&
              job_table_start(queue->service->store.database, run->id, text.bytes, fault);
    buffer_release(&text);
    if (!ok) {
        json_decref(run->document);
        free(run);
        return NULL;
    }
    transition_announce(queue, run->id, run->document);
    pthread_mutex_lock(&queue->lock);
    LIST_INSERT_HEAD(&queue->runs, run, link);
    pthread_mutex_unlock(&queue->lock);
    return run;
}

struct run *scheduler_claim(struct queue *queue)
{
    struct run *run = NULL;
    pthread_mutex_lock(&queue->turn);
    while (!run && !atomic_load(&queue->service->stopping)) {
        struct fault fault = {.kind = FAULT_NOT_FOUND};
        bool overtaking;
        json_t *row = service_can_store(queue->service) ? choose(queue, &overtaking, &fault) : NULL;
        run = row ? start(queue, row, overtaking, &fault) : NULL;
        json_decref(row);
        if (!run && fault.kind != FAULT_NOT_FOUND) {
            log_fault("scheduler", &fault);
        }
        if (!run) {
            pthread_cond_wait(&queue->changed, &queue->turn); /* queue_tend signals every second */
        }
    }
    pthread_mutex_unlock(&queue->turn);
    return run;
}
