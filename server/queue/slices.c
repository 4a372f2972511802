#include "server/queue/slices.h"

#include "server/queue/internal.h"
#include "solver/base/memory.h"
#include "storage/result/draft.h"

/* Where a job's slices are: in its result, in its draft, or nowhere. */
struct source {
    enum job_state state;
    struct result *result;
    bool drafted;
    struct draft draft;
};

/* The state is read after the draft, because a draft is removed only once the job has ended: so a
 * job that succeeds meanwhile shows in one of the two. Close the source even after a failure. */
static bool open_source(struct source *source, const struct store *store, const char *id,
                        struct fault *fault)
{
    *source = (struct source){.draft.file = -1};
    char unfinished[PATH_MAX], published[PATH_MAX];
    store_path(store, unfinished, STORE_JOBS, id, "work/" RESULT_FILE);
    store_path(store, published, STORE_JOBS, id, RESULT_FILE);
    bool found = draft_open(&source->draft, unfinished, published, fault);
    json_t *row =
        found || fault->kind == FAULT_NOT_FOUND ? job_table_get(store->database, id, fault) : NULL;
    if (!row) {
        return false;
    }
    source->state = job_state_of(row);
    json_decref(row);
    source->drafted = found && source->state < JOB_SUCCEEDED;
    return source->state != JOB_SUCCEEDED ||
           (source->result = result_open(published, false, fault));
}

static void close_source(struct source *source)
{
    result_close(source->result);
    draft_close(&source->draft);
}

static bool make_picture(struct picture *picture, size_t width, size_t height, struct fault *fault)
{
    *picture = (struct picture){.width = width, .height = height};
    picture->values = memory_array(size_product(width, height), sizeof *picture->values);
    return picture->values || FAIL_MEMORY(fault);
}

static bool read_plane(const struct source *source, enum result_axis axis, size_t index,
                       struct picture *picture, struct fault *fault)
{
    const char *state = job_state_names[source->state];
    if (source->result) {
        struct result_layout layout = result_layout(source->result);
        return make_picture(picture, layout.size,
                            axis == RESULT_AXIS_Z ? layout.size : layout.slices, fault) &&
               result_read_section(source->result, axis, index, picture->values, fault);
    }
    if (source->state > JOB_SUCCEEDED) {
        return FAIL(fault, FAULT_CONFLICT,
                    "The job has no result: its state is %s. Submit it anew.", state);
    }
    if (axis != RESULT_AXIS_Z) {
        return FAIL(fault, FAULT_CONFLICT,
                    "A plane across y or x needs every slice, and the job is not done: its state "
                    "is %s. Wait for it with ?wait=SECONDS on the job.",
                    state);
    }
    if (!source->drafted) {
        return FAIL(fault, FAULT_CONFLICT,
                    "Slice %zu is not done yet, nor is any other: the job's state is %s.", index,
                    state);
    }
    size_t size = source->draft.shape.size;
    return make_picture(picture, size, size, fault) &&
           draft_read_slice(&source->draft, index, picture->values, fault);
}

bool slices_read_plane(struct queue *queue, const char *id, enum result_axis axis, size_t index,
                       struct picture *picture, struct fault *fault)
{
    struct source source;
    *picture = (struct picture){0};
    bool ok = open_source(&source, queue->store, id, fault) &&
              read_plane(&source, axis, index, picture, fault);
    close_source(&source);
    return ok;
}

static bool is_done(const struct source *source, size_t index)
{
    return source->result || source->draft.marks[index].done;
}

static void spell_ranges(const struct source *source, size_t total, struct buffer *text)
{
    const char *separator = "";
    for (size_t start = 0, stop; start < total; start = stop + 1) {
        for (stop = start; stop < total && is_done(source, stop);) {
            stop++;
        }
        if (stop > start) {
            buffer_format(text, "%s{\"start\":%zu,\"stop\":%zu}", separator, start, stop);
            separator = ",";
        }
    }
}

bool slices_describe(struct queue *queue, const char *id, struct buffer *text, struct fault *fault)
{
    struct source source;
    bool ok = open_source(&source, queue->store, id, fault);
    if (ok && (source.result || source.drafted)) {
        size_t total =
            source.result ? result_layout(source.result).slices : source.draft.shape.slices;
        buffer_format(text, "{\"total\":%zu,\"done\":[", total);
        spell_ranges(&source, total, text);
        buffer_add_text(text, "]}\n");
    } else if (ok) {
        buffer_add_text(text, "{\"total\":null,\"done\":[]}\n");
    }
    close_source(&source);
    return ok;
}
