/* What readers see of a job: its row, and while it runs, what its worker holds. */
#include <stdlib.h>

#include "server/queue/internal.h"
#include "storage/store/iterates.h"

static bool describe_run(struct queue *queue, const char *id, struct buffer *document)
{
    pthread_mutex_lock(&queue->lock);
    const struct run *run = queue_find_run(queue, id);
    if (run) {
        json_text_add(document, run->document, JSON_COMPACT);
    }
    pthread_mutex_unlock(&queue->lock);
    return run != NULL;
}

/* The row decides, so that nobody sees a job run on after its end has been announced. */
static enum job_state describe(struct queue *queue, const json_t *row, struct buffer *document)
{
    const char *id = database_text(row, "id");
    json_t *fresh = NULL;
    if (job_state_of(row) == JOB_RUNNING) {
        if (describe_run(queue, id, document)) {
            return JOB_RUNNING;
        }
        /* It may just have ended, and the old row would show its progress going back to 0. */
        struct fault fault;
        fresh = job_table_get(queue->service->store.database, id, &fault);
        row = fresh ? fresh : row;
    }
    enum job_state state = job_state_of(row);
    buffer_add_text(document, database_text(row, "document"));
    json_decref(fresh);
    return state;
}

void queue_describe_row(struct queue *queue, const json_t *row, struct buffer *document)
{
    describe(queue, row, document);
}

bool queue_describe(struct queue *queue, const char *id, struct buffer *document,
                    enum job_state *state, struct fault *fault)
{
    json_t *row = job_table_get(queue->service->store.database, id, fault);
    if (!row) {
        return false;
    }
    *state = describe(queue, row, document);
    json_decref(row);
    return buffer_check(document, fault);
}

bool queue_glimpse(struct queue *queue, const char *id, struct glimpse *glimpse,
                   struct fault *fault)
{
    *glimpse = (struct glimpse){.state = JOB_RUNNING, .log_end = SIZE_MAX};
    pthread_mutex_lock(&queue->lock);
    const struct run *run = queue_find_run(queue, id);
    if (run) {
        glimpse->log_end = run->log_end ? run->log_end : SIZE_MAX;
        glimpse->latest = iterate_hold(run->latest);
    }
    pthread_mutex_unlock(&queue->lock);
    if (run) {
        return true;
    }
    json_t *row = job_table_get(queue->service->store.database, id, fault);
    if (row) {
        glimpse->state = job_state_of(row);
        glimpse->last_event = database_count(row, "last_event");
    }
    return database_done(row);
}

bool queue_verify_events(struct queue *queue, const char *id, const struct glimpse *glimpse,
                         struct fault *fault)
{
    return glimpse->state < JOB_SUCCEEDED ||
           event_log_verify(&queue->service->store, id, glimpse->last_event, fault);
}

static bool find_newest(struct queue *queue, const char *id, size_t *cycle, struct fault *fault)
{
    size_t *cycles, count;
    if (!iterates_list(&queue->service->store, id, &cycles, &count, fault)) {
        return false;
    }
    *cycle = count ? cycles[count - 1] : 0;
    free(cycles);
    return count || FAIL(fault, FAULT_NOT_FOUND,
                         "The job has no iterate. Its events say when there is one.");
}

struct iterate *queue_iterate(struct queue *queue, const char *id, size_t cycle,
                              struct fault *fault)
{
    struct glimpse glimpse;
    if (!queue_glimpse(queue, id, &glimpse, fault)) {
        return NULL;
    }
    if (glimpse.latest && (cycle == SIZE_MAX || cycle == glimpse.latest->cycle)) {
        return glimpse.latest;
    }
    iterate_release(glimpse.latest);
    if (cycle == SIZE_MAX && !find_newest(queue, id, &cycle, fault)) {
        return NULL;
    }
    size_t size;
    float *values = iterates_read(&queue->service->store, id, cycle, &size, fault);
    if (!values) {
        return NULL;
    }
    struct iterate *iterate = iterate_create(cycle, values, size);
    if (!iterate) {
        fault_set_memory(fault);
    }
    return iterate;
}

bool queue_result_path(struct queue *queue, const char *id, char path[PATH_MAX],
                       struct fault *fault)
{
    json_t *row = job_table_get(queue->service->store.database, id, fault);
    if (!row) {
        return false;
    }
    enum job_state state = job_state_of(row);
    json_decref(row);
    store_path(&queue->service->store, path, STORE_JOBS, id, "result.h5");
    return state == JOB_SUCCEEDED ||
           FAIL(fault, FAULT_CONFLICT, "The job has no result: its state is %s. %s",
                job_state_names[state],
                state < JOB_SUCCEEDED ? "Wait for it with ?wait=SECONDS on the job."
                                      : "Submit it anew.");
}

bool queue_load(struct queue *queue, struct queue_load *load, struct fault *fault)
{
    *load = (struct queue_load){
        .cycles = atomic_load(&queue->cycles),
        .busy_threads = thread_gate_busy(&queue->gate),
    };
    pthread_mutex_lock(&queue->lock);
    for (const struct run *run = LIST_FIRST(&queue->runs); run; run = LIST_NEXT(run, link)) {
        load->reserved_memory += run->memory;
    }
    pthread_mutex_unlock(&queue->lock);
    for (enum job_state state = JOB_QUEUED; state < JOB_STATE_COUNT; state++) {
        load->ended[state] = atomic_load(&queue->ended[state]);
        if (!job_table_count(queue->service->store.database, job_state_names[state],
                             &load->jobs[state], fault)) {
            return false;
        }
    }
    return true;
}
