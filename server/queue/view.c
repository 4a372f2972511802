/* What readers see of a job: its row, and while it runs, what its worker holds. */
#include <stdlib.h>

#include "server/queue/internal.h"
#include "server/queue/queue.h"
#include "storage/store/iterates.h"

static bool describe_running(struct queue *queue, const char *id, struct buffer *document)
{
    pthread_mutex_lock(&queue->view_lock);
    const struct running_job *job = queue_find_running(queue, id);
    if (job) {
        json_text_add(document, job->document, JSON_COMPACT);
    }
    /* Only its worker changes the document, and that may not have seen the wish yet. */
    if (job && !document->failed && atomic_load(&job->wish) == RECONSTRUCTION_FINISH) {
        document->length--;
        buffer_add_text(document, ",\"finishing\":true}");
    }
    pthread_mutex_unlock(&queue->view_lock);
    return job != NULL;
}

/* The row's state comes first, since a job whose end is committed must not show as running. */
enum job_state queue_describe_row(struct queue *queue, const json_t *row, struct buffer *document)
{
    const char *id = database_text(row, "id");
    json_t *fresh = NULL;
    if (job_state_of(row) == JOB_RUNNING) {
        if (describe_running(queue, id, document)) {
            return JOB_RUNNING;
        }
        /* It may just have ended, and the old row would show its progress going back to 0. */
        struct fault fault;
        fresh = job_table_get(queue->store->database, id, &fault);
        row = fresh ? fresh : row;
    }
    enum job_state state = job_state_of(row);
    buffer_add_text(document, database_text(row, "document"));
    json_decref(fresh);
    return state;
}

bool queue_describe(struct queue *queue, const char *id, struct buffer *document,
                    enum job_state *state, struct fault *fault)
{
    json_t *row = job_table_get(queue->store->database, id, fault);
    if (!row) {
        return false;
    }
    *state = queue_describe_row(queue, row, document);
    json_decref(row);
    return buffer_check(document, fault);
}

bool queue_snapshot(struct queue *queue, const char *id, struct job_snapshot *snapshot,
                    struct fault *fault)
{
    *snapshot = (struct job_snapshot){.state = JOB_RUNNING, .log_end = SIZE_MAX};
    pthread_mutex_lock(&queue->view_lock);
    const struct running_job *job = queue_find_running(queue, id);
    if (job) {
        snapshot->log_end = job->log_end ? job->log_end : SIZE_MAX;
        snapshot->latest = iterate_hold(job->latest);
    }
    pthread_mutex_unlock(&queue->view_lock);
    if (job) {
        return true;
    }
    json_t *row = job_table_get(queue->store->database, id, fault);
    if (row) {
        snapshot->state = job_state_of(row);
        snapshot->last_event = database_count(row, "last_event");
    }
    return database_done(row);
}

bool queue_verify_events(struct queue *queue, const char *id, const struct job_snapshot *snapshot,
                         struct fault *fault)
{
    return snapshot->state < JOB_SUCCEEDED ||
           event_log_verify(queue->store, id, snapshot->last_event, fault);
}

static bool find_newest(struct queue *queue, const char *id, size_t *cycle, struct fault *fault)
{
    size_t *cycles, count;
    if (!iterates_list(queue->store, id, &cycles, &count, fault)) {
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
    struct job_snapshot snapshot;
    if (!queue_snapshot(queue, id, &snapshot, fault)) {
        return NULL;
    }
    if (snapshot.latest && (cycle == SIZE_MAX || cycle == snapshot.latest->cycle)) {
        return snapshot.latest;
    }
    iterate_release(snapshot.latest);
    if (cycle == SIZE_MAX && !find_newest(queue, id, &cycle, fault)) {
        return NULL;
    }
    size_t size = 0;
    float *values = iterates_read(queue->store, id, cycle, &size, fault);
    struct iterate *iterate = iterate_create(cycle, values, size);
    if (values && !iterate) {
        fault_set_memory(fault);
    }
    return iterate;
}

bool queue_result_path(struct queue *queue, const char *id, char path[PATH_MAX],
                       struct fault *fault)
{
    json_t *row = job_table_get(queue->store->database, id, fault);
    if (!row) {
        return false;
    }
    enum job_state state = job_state_of(row);
    json_decref(row);
    store_path(queue->store, path, STORE_JOBS, id, "result.h5");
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
    pthread_mutex_lock(&queue->view_lock);
    for (const struct running_job *job = LIST_FIRST(&queue->running_jobs); job;
         job = LIST_NEXT(job, link)) {
        load->reserved_memory += job->memory;
    }
    pthread_mutex_unlock(&queue->view_lock);
    for (enum job_state state = JOB_QUEUED; state < JOB_STATE_COUNT; state++) {
        load->ended[state] = atomic_load(&queue->ended[state]);
        if (!job_table_count(queue->store->database, job_state_names[state], &load->jobs[state],
                             fault)) {
            return false;
        }
    }
    return tables_stored_bytes(queue->store->database, &load->stored_bytes, fault);
}
