#include "storage/store/event_log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "storage/base/json_text.h"

enum { BLOCK_BYTES = 32768 };

/* `line` is terminated at `end`. After a power cut a line can be zeros, or cut short. */
static bool parse_line(char *line, const char *end, struct event *event)
{
    char *name;
    event->id = strtoull(line, &name, 10);
    char *space = *name == ' ' ? strchr(name + 1, ' ') : NULL;
    if (!space || event->id == 0 || space + strlen(space) != end || end[-1] != '}') {
        return false;
    }
    *space = '\0';
    event->name = name + 1;
    event->data = space + 1;
    return true;
}

/* Reads on until the block holds a whole line, or there is no more. */
static bool read_block(int file, size_t offset, size_t end, struct buffer *block,
                       struct fault *fault)
{
    while (offset < end) {
        size_t count = size_min(BLOCK_BYTES, end - offset);
        char *room = buffer_extend(block, count);
        if (!room) {
            return FAIL_MEMORY(fault);
        }
        ssize_t found = pread(file, room, count, (off_t)offset);
        if (found < 0) {
            return FAIL_ERRNO(fault, errno, "Cannot read a job's events");
        }
        block->length -= count - (size_t)found;
        offset += count;
        if ((size_t)found < count || memchr(room, '\n', count)) {
            break;
        }
    }
    return true;
}

static bool read_events(int file, size_t *offset, size_t end, event_visitor *visit, void *context,
                        struct fault *fault)
{
    struct buffer block = {0};
    bool ok = read_block(file, *offset, end, &block, fault);
    size_t done = 0;
    while (ok && done < block.length) {
        char *line = block.bytes + done, *line_end = memchr(line, '\n', block.length - done);
        if (!line_end) {
            break;
        }
        *line_end = '\0';
        struct event event;
        if (!parse_line(line, line_end, &event)) {
            break;
        }
        visit(context, &event);
        done += (size_t)(line_end - line) + 1;
    }
    *offset += done;
    buffer_release(&block);
    return ok;
}

bool event_log_read(const struct store *store, const char *job, size_t *offset, size_t end,
                    event_visitor *visit, void *context, struct fault *fault)
{
    if (*offset >= end) {
        return true;
    }
    char folder[PATH_MAX];
    store_path(store, folder, STORE_JOBS, job, NULL);
    int file = files_open(folder, EVENT_LOG_FILE, O_RDONLY, fault);
    bool ok = file < 0 ? fault->kind == FAULT_NOT_FOUND
                       : read_events(file, offset, end, visit, context, fault);
    files_close(file);
    return ok;
}

struct review {
    struct event_log *log;
    event_visitor *visit;
    void *context;
};

static void review_event(void *context, const struct event *event)
{
    struct review *review = context;
    review->log->last_id = event->id;
    if (review->visit) {
        review->visit(review->context, event);
    }
}

static bool cut_tail(const struct event_log *log)
{
    return ftruncate(log->file, (off_t)log->length) == 0;
}

/* Counts the events, as long as none is missing. */
static void count_event(void *context, const struct event *event)
{
    size_t *count = context;
    *count += event->id == *count + 1;
}

bool event_log_verify(const struct store *store, const char *job, size_t last_id,
                      struct fault *fault)
{
    size_t count = 0;
    for (size_t offset = 0, before = SIZE_MAX; offset != before;) {
        before = offset;
        if (!event_log_read(store, job, &offset, SIZE_MAX, count_event, &count, fault)) {
            return false;
        }
    }
    return count >= last_id ||
           FAIL(fault, FAULT_DAMAGED,
                "The job's " EVENT_LOG_FILE
                " is damaged: only %zu of its %zu events are left. Restore the "
                "job's folder from a backup. Its result.h5 has the history too.",
                count, last_id);
}

bool event_log_open(struct event_log *log, const char *folder, event_visitor *visit, void *context,
                    struct fault *fault)
{
    *log = (struct event_log){.file = -1};
    log->file = files_open(folder, EVENT_LOG_FILE, O_RDWR | O_CREAT, fault);
    size_t size;
    if (log->file < 0 || !files_size(log->file, &size, fault)) {
        return false;
    }
    struct review review = {log, visit, context};
    for (size_t before = SIZE_MAX; log->length != before;) {
        before = log->length;
        if (!read_events(log->file, &log->length, size, review_event, &review, fault)) {
            return false;
        }
    }
    return log->length == size || cut_tail(log) ||
           FAIL_ERRNO(fault, errno, "Cannot mend a job's events");
}

void event_log_close(struct event_log *log)
{
    files_close(log->file);
    log->file = -1;
}

bool event_log_append(struct event_log *log, const char *name, const json_t *data,
                      struct fault *fault)
{
    struct buffer line = {0};
    buffer_format(&line, "%zu %s ", log->last_id + 1, name);
    json_text_add(&line, data, JSON_COMPACT);
    buffer_add_text(&line, "\n");
    bool ok = buffer_check(&line, fault) &&
              files_write(log->file, line.bytes, line.length, log->length, fault);
    if (ok) {
        log->length += line.length;
        log->last_id++;
    } else {
        cut_tail(log);
    }
    buffer_release(&line);
    return ok;
}

bool event_log_sync(const struct store *store, const char *job, struct fault *fault)
{
    char path[PATH_MAX];
    store_path(store, path, STORE_JOBS, job, EVENT_LOG_FILE);
    return files_sync_entry(path, fault);
}
