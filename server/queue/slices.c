#include "server/queue/slices.h"

#include "server/queue/internal.h"
#include "solver/base/memory.h"
#include "storage/result/draft.h"

/* Where a job's slices are: in its result, in its draft, or nowhere. */
struct source {
    enum job_state state;
    struct volume *volume;
    bool drafted;
    struct draft draft;
};

/* The state is read after the draft, because a draft is removed only once the job has ended: so a
 * job that succeeds meanwhile shows in one of the two. Close the source even after a failure. */
static bool open_source(struct source *source, const struct queue *queue, const char *id,
                        struct fault *fault)
{
    const struct store *store = queue->store;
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
           (source->volume = volume_open(published, &queue->service->stopping, fault));
}

static void close_source(struct source *source)
{
    volume_close(source->volume);
    draft_close(&source->draft);
}

static bool make_picture(struct picture *picture, size_t width, size_t height, struct fault *fault)
{
    *picture = (struct picture){.width = width, .height = height};
    picture->values = memory_array(size_product(width, height), sizeof *picture->values);
    return picture->values || FAIL_MEMORY(fault);
}

static bool read_plane(const struct source *source, enum volume_axis axis, size_t index,
                       bool sampled, struct picture *picture, struct fault *fault)
{
    const char *state = job_state_names[source->state];
    if (source->volume) {
        struct result_layout layout = result_layout(volume_result(source->volume));
        return make_picture(picture, layout.size, axis == VOLUME_Z ? layout.size : layout.slices,
                            fault) &&
               volume_read_section(source->volume, axis, index, picture->values, fault);
    }
    if (source->state > JOB_SUCCEEDED) {
        return FAIL(fault, FAULT_CONFLICT,
                    "The job has no result: its state is %s. Submit it anew.", state);
    }
    if (axis != VOLUME_Z && !sampled) {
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
    if (axis != VOLUME_Z) {
        return make_picture(picture, size, source->draft.shape.slices, fault) &&
               draft_sample_section(&source->draft, axis == VOLUME_X, index, picture->values,
                                    fault);
    }
    return make_picture(picture, size, size, fault) &&
           draft_read_slice(&source->draft, index, picture->values, fault);
}

bool slices_read_plane(struct queue *queue, const char *id, enum volume_axis axis, size_t index,
                       bool sampled, struct picture *picture, struct fault *fault)
{
    struct source source;
    *picture = (struct picture){0};
    bool ok = open_source(&source, queue, id, fault) &&
              read_plane(&source, axis, index, sampled, picture, fault);
    close_source(&source);
    return ok;
}

static bool is_done(const struct source *source, size_t index)
{
    return source->volume || source->draft.marks[index].done;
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
    bool ok = open_source(&source, queue, id, fault);
    if (ok && (source.volume || source.drafted)) {
        size_t total = source.volume ? result_layout(volume_result(source.volume)).slices
                                     : source.draft.shape.slices;
        buffer_format(text, "{\"total\":%zu,\"done\":[", total);
        spell_ranges(&source, total, text);
        buffer_add_text(text, "]}\n");
    } else if (ok) {
        buffer_add_text(text, "{\"total\":null,\"done\":[]}\n");
    }
    close_source(&source);
    return ok;
}
