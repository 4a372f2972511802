#include "server/runtime/log.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "server/runtime/clock.h"
#include "storage/base/json_text.h"

enum { BACKLOG_BYTES = 1 << 20 };
static const double stop_seconds = 0.3;

const char *const log_level_names[] = {"info", "warning", "error", NULL};

/* There is one log in a process, as there is one standard error. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t thread;
    enum log_level least;
    bool open, drained;
    struct buffer backlog;
    size_t dropped;
} state = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void write_all(const struct buffer *lines)
{
    for (size_t done = 0; done < lines->length;) {
        ssize_t count = write(STDERR_FILENO, lines->bytes + done, lines->length - done);
        if (count >= 0) {
            done += (size_t)count;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, -1);
        } else if (errno != EINTR) {
            return;
        }
    }
}

static void *write_lines(void *unused)
{
    pthread_mutex_lock(&state.lock);
    while (state.open || state.backlog.length) {
        if (!state.backlog.length) {
            buffer_release(&state.backlog); /* forgets a failed allocation */
            pthread_cond_wait(&state.changed, &state.lock);
            continue;
        }
        struct buffer lines = state.backlog;
        size_t dropped = state.dropped;
        state.backlog = (struct buffer){0};
        state.dropped = 0;
        pthread_mutex_unlock(&state.lock);
        write_all(&lines);
        buffer_release(&lines);
        if (dropped) {
            log_event(LOG_LEVEL_WARNING, "log_overflow", "{sI}", "dropped", (json_int_t)dropped);
        }
        pthread_mutex_lock(&state.lock);
    }
    state.drained = true;
    pthread_cond_broadcast(&state.changed);
    pthread_mutex_unlock(&state.lock);
    return unused;
}

bool log_start(enum log_level least, struct fault *fault)
{
    clock_init_condition(&state.changed);
    state.least = least;
    state.open = true;
    int error = pthread_create(&state.thread, NULL, write_lines, NULL);
    if (error != 0) {
        state.open = false;
        return FAIL_ERRNO(fault, error, "Cannot start the log's thread");
    }
    return true;
}

void log_stop(void)
{
    double deadline = clock_steady() + stop_seconds;
    pthread_mutex_lock(&state.lock);
    bool started = state.open;
    state.open = false;
    pthread_cond_broadcast(&state.changed);
    while (started && !state.drained && clock_steady() < deadline) {
        clock_wait(&state.changed, &state.lock, deadline);
    }
    bool drained = state.drained;
    pthread_mutex_unlock(&state.lock);
    if (started && drained) {
        pthread_join(state.thread, NULL);
    }
}

void log_event(enum log_level level, const char *event, const char *format, ...)
{
    if (level < state.least) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    json_t *members = json_vpack_ex(NULL, 0, format, arguments);
    va_end(arguments);
    json_t *entry = json_pack("{so?ssss}", "time", clock_stamp(), "level", log_level_names[level],
                              "event", event);
    json_object_update(entry, members);
    /* ASCII only, so that a name cannot send control codes to a terminal. */
    struct buffer line = {0};
    json_text_add(&line, entry, JSON_COMPACT | JSON_ENSURE_ASCII);
    buffer_add_text(&line, "\n");
    json_decref(members);
    json_decref(entry);

    pthread_mutex_lock(&state.lock);
    if (state.open && !line.failed && state.backlog.length < BACKLOG_BYTES) {
        buffer_add(&state.backlog, line.bytes, line.length);
        pthread_cond_broadcast(&state.changed);
    } else {
        state.dropped++;
    }
    pthread_mutex_unlock(&state.lock);
    buffer_release(&line);
}

void log_fault(const char *event, const struct fault *fault)
{
    log_event(LOG_LEVEL_ERROR, event, "{ssss}", "problem", fault_name(fault->kind), "detail",
              fault->detail);
}
