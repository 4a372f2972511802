#include "server/queue/scheduler.h"

#include <stdlib.h>

#include "server/live/live.h"
#include "server/queue/transition.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

struct occupancy {
    size_t running, overtaking, free_memory;
    bool all_long, solitary, wanted;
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
    for (struct running_job *job = LIST_FIRST(&queue->running_jobs); job;
         job = LIST_NEXT(job, link)) {
        found.free_memory -= size_min(job->memory, found.free_memory);
        found.wanted = found.wanted || job->seat == SEAT_WANTED;
        if (job->seat != SEAT_TAKEN) {
            continue;
        }
        found.running++;
        found.overtaking += job->overtaking;
        found.all_long = found.all_long && now - job->started >= settings->overtake_after;
        found.solitary = found.solitary || is_last_try(settings, job->crashes);
    }
    return found;
}

static bool has_room(const struct service_settings *settings, struct occupancy now, size_t memory)
{
    return now.running - now.overtaking < settings->workers && memory <= now.free_memory;
}

static json_t *choose(struct queue *queue, bool *overtaking, struct fault *fault)
{
    const struct service_settings *settings = queue->service->settings;
    struct database *database = queue->store->database;
    struct occupancy now = survey(queue);
    json_t *first = now.solitary ? NULL : job_table_next(database, fault);
    *overtaking = false;
    if (!first ||
        (!now.wanted &&
         (now.running == 0 || (has_room(settings, now, database_count(first, "memory")) &&
                               !is_last_try(settings, database_count(first, "crashes") + 1))))) {
        return first;
    }
    json_decref(first);
    *overtaking = true;
    return now.all_long && !now.overtaking
               ? job_table_next_within(database, settings->quick_work, now.free_memory, fault)
               : NULL;
}

static struct running_job *start(struct queue *queue, const json_t *row, bool overtaking,
                                 struct fault *fault)
{
    struct running_job *job = calloc(1, sizeof *job);
    if (!job) {
        fault_set_memory(fault);
        return NULL;
    }
    *job = (struct running_job){
        .queue = queue,
        .threads = size_min(database_count(row, "threads"), queue->service->settings->threads),
        .memory = database_count(row, "memory"),
        .started = clock_steady(),
        .overtaking = overtaking,
        .wish = database_text(row, "wish") ? RECONSTRUCTION_FINISH : RECONSTRUCTION_CONTINUE,
        .crashes = database_count(row, "crashes") + 1,
        .document = database_document(row, fault),
        .journal.log.file = -1,
    };
    text_copy(job->id, ID_SIZE, database_text(row, "id"));
    if (json_is_null(json_object_get(job->document, "started_at"))) {
        json_object_set_new(job->document, "started_at", clock_stamp());
    }
    struct buffer text = {0};
    bool ok = job->document && transition_prepare(job->document, JOB_RUNNING, &text, fault) &&
              job_table_start(queue->store->database, job->id, text.bytes, fault);
    buffer_release(&text);
    if (!ok) {
        json_decref(job->document);
        free(job);
        return NULL;
    }
    transition_announce(queue, job->id, job->document);
    pthread_mutex_lock(&queue->view_lock);
    LIST_INSERT_HEAD(&queue->running_jobs, job, link);
    pthread_mutex_unlock(&queue->view_lock);
    return job;
}

struct running_job *scheduler_claim(struct queue *queue)
{
    struct running_job *job = NULL;
    pthread_mutex_lock(&queue->state_lock);
    while (!job && !atomic_load(&queue->service->stopping)) {
        struct fault fault = {.kind = FAULT_NOT_FOUND};
        bool overtaking;
        json_t *row = service_can_store(queue->service) ? choose(queue, &overtaking, &fault) : NULL;
        job = row ? start(queue, row, overtaking, &fault) : NULL;
        json_decref(row);
        if (!job && fault.kind != FAULT_NOT_FOUND) {
            log_fault("scheduler", &fault);
        }
        if (!job) {
            pthread_cond_wait(&queue->changed,
                              &queue->state_lock); /* queue_tend signals every second */
        }
    }
    pthread_mutex_unlock(&queue->state_lock);
    return job;
}

json_t *scheduler_next_follower(struct queue *queue)
{
    struct buffer ids = {0};
    struct fault fault;
    json_t *row = NULL;
    live_list(queue->service, &ids);
    bool may_start = ids.length > 0 && !atomic_load(&queue->service->stopping) &&
                     service_can_store(queue->service);
    for (size_t at = 0; may_start && !row && at < ids.length; at += ID_SIZE) {
        json_t *rows = job_table_list(queue->store->database,
                                      (struct job_filter){"queued", .dataset = ids.bytes + at},
                                      (struct page){.limit = 1}, &fault);
        const char *id = database_text(json_array_get(rows, 0), "id");
        row = id ? job_table_get(queue->store->database, id, &fault) : NULL;
        json_decref(rows);
    }
    buffer_release(&ids);
    return row;
}

/* The caller holds `state_lock`. */
static void reseat(struct running_job *job, enum seat seat, size_t memory)
{
    pthread_mutex_lock(&job->queue->view_lock);
    job->seat = seat;
    job->memory = memory;
    pthread_mutex_unlock(&job->queue->view_lock);
    pthread_cond_broadcast(&job->queue->changed);
}

struct running_job *scheduler_start_follower(struct queue *queue, const json_t *row)
{
    struct fault fault;
    struct running_job *job = start(queue, row, false, &fault);
    if (job) {
        reseat(job, SEAT_FOLLOWING, 0);
    } else {
        log_fault("scheduler", &fault);
    }
    return job;
}

void scheduler_stand(struct running_job *job, size_t memory)
{
    pthread_mutex_lock(&job->queue->state_lock);
    reseat(job, SEAT_FOLLOWING, memory);
    pthread_mutex_unlock(&job->queue->state_lock);
}

bool scheduler_sit(struct running_job *job, size_t memory, struct fault *fault)
{
    struct queue *queue = job->queue;
    pthread_mutex_lock(&queue->state_lock);
    reseat(job, SEAT_WANTED, 0);
    while (job->seat == SEAT_WANTED && atomic_load(&job->wish) != RECONSTRUCTION_ABANDON &&
           !atomic_load(&queue->service->stopping)) {
        struct occupancy now = survey(queue);
        if (now.running == 0 ||
            (!now.solitary && has_room(queue->service->settings, now, memory))) {
            reseat(job, SEAT_TAKEN, memory);
            job->started = clock_steady();
        } else {
            pthread_cond_wait(&queue->changed, &queue->state_lock);
        }
    }
    bool seated = job->seat == SEAT_TAKEN;
    pthread_mutex_unlock(&queue->state_lock);
    return seated || FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
}
