#include "server/deliver/notices.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/runtime/log.h"
#include "server/runtime/subprocess.h"
#include "storage/store/record.h"

struct notices {
    struct service *service;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool due;
};

static bool is_running(void *service)
{
    return !atomic_load(&((struct service *)service)->stopping);
}

/* A notice of a job that has not ended is ahead of its commit, or from before a crash. */
static bool has_ended(const struct service *service, const char *job)
{
    struct fault fault;
    json_t *row = job_table_get(service->store.database, job, &fault);
    bool ended = row ? !record_is_unfinished(row) : fault.kind == FAULT_NOT_FOUND;
    json_decref(row);
    return ended;
}

static void tell(struct service *service, const char *job)
{
    char path[PATH_MAX];
    struct fault fault;
    store_path(&service->store, path, STORE_NOTICES, job, NULL);
    struct subprocess command = {(const char *const[]){service->settings->on_finish, NULL},
                                 (const char *const[]){"NOTIFY_SOCKET=", NULL},
                                 path,
                                 service->settings->on_finish_timeout,
                                 {is_running, service}};
    bool ok = subprocess_run(&command, NULL, &fault);
    if (ok || is_running(service)) {
        log_event(ok ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "on_finish", "{ss sb ss*}", "id", job,
                  "succeeded", ok, "detail", ok ? NULL : fault.detail);
        unlink(path);
    }
}

static void note_id(void *ids, const char *id)
{
    buffer_add(ids, id, ID_SIZE);
}

static int compare_ids(const void *a, const void *b)
{
    return strcmp(a, b);
}

static void tell_all(struct service *service)
{
    struct buffer ids = {0};
    store_visit(&service->store, STORE_NOTICES, note_id, &ids);
    if (ids.length > 0) {
        qsort(ids.bytes, ids.length / ID_SIZE, ID_SIZE, compare_ids);
    }
    for (size_t at = 0; at < ids.length && is_running(service); at += ID_SIZE) {
        if (has_ended(service, ids.bytes + at)) {
            tell(service, ids.bytes + at);
        }
    }
    buffer_release(&ids);
}

static void *run(void *context)
{
    struct notices *notices = context;
    pthread_mutex_lock(&notices->lock);
    while (is_running(notices->service)) {
        if (!notices->due) {
            pthread_cond_wait(&notices->changed, &notices->lock);
            continue;
        }
        notices->due = false;
        pthread_mutex_unlock(&notices->lock);
        tell_all(notices->service);
        pthread_mutex_lock(&notices->lock);
    }
    pthread_mutex_unlock(&notices->lock);
    return NULL;
}

static void destroy(struct notices *notices)
{
    pthread_cond_destroy(&notices->changed);
    pthread_mutex_destroy(&notices->lock);
    free(notices);
}

bool notices_open(struct service *service, struct fault *fault)
{
    const char *program = service->settings->on_finish;
    char folder[PATH_MAX];
    store_path(&service->store, folder, STORE_NOTICES, NULL, NULL);
    if (!program) {
        return true;
    }
    if (strchr(program, '/') && access(program, X_OK) != 0) {
        return FAIL_ERRNO(fault, errno,
                          "Cannot use --on-finish %s, which must be one program, without arguments",
                          program);
    }
    if (!files_make_folder(folder, fault)) {
        return false;
    }
    struct notices *notices = malloc(sizeof *notices);
    if (!notices) {
        return FAIL_MEMORY(fault);
    }
    *notices = (struct notices){service, .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER, .due = true};
    int error = pthread_create(&notices->thread, NULL, run, notices);
    if (error) {
        destroy(notices);
        return FAIL_ERRNO(fault, error, "Cannot start a thread");
    }
    service->notices = notices;
    return true;
}

void notices_close(struct service *service)
{
    if (service->notices) {
        atomic_store(&service->stopping, true);
        notices_wake(service);
        pthread_join(service->notices->thread, NULL);
        destroy(service->notices);
    }
}

/* A full disk must not keep the job from ending. */
void notices_post(struct service *service, const char *job, const struct buffer *document)
{
    char folder[PATH_MAX];
    struct fault fault;
    const struct files_part parts[] = {{document->bytes, document->length}, {"\n", 1}};
    store_path(&service->store, folder, STORE_NOTICES, NULL, NULL);
    if (service->notices && !files_replace(folder, job, parts, 2, &fault)) {
        log_fault("on_finish", &fault);
    }
}

void notices_wake(struct service *service)
{
    if (service->notices) {
        pthread_mutex_lock(&service->notices->lock);
        service->notices->due = true;
        pthread_cond_signal(&service->notices->changed);
        pthread_mutex_unlock(&service->notices->lock);
    }
}
