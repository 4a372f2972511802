#include "server/executor/split.h"

#include <stdlib.h>
#include <string.h>

#include "server/executor/job_array.h"
#include "server/pipeline/checkpoint.h"
#include "server/pipeline/pipeline.h"
#include "server/request/request_json.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"

struct task_part {
    struct range slices;
    double rows, progress; /* as its task last said, both in slices */
};

struct split {
    const struct executor_job *job;
    struct reconstruction *reconstruction;
    struct job_array array;
    struct task_part *parts;
    float *image;
    size_t rows_told;
    double decided; /* the job's progress once all was decided */
    bool start_shared;
    bool read_failed; /* whether that is why copy_slices failed */
};

/* After the preview come the parts above it, then those below, in numbers that even their sizes. */
static struct range part_slabs(size_t slabs, size_t preview, size_t index, size_t count)
{
    size_t below = slabs - preview - 1, others = count - 1;
    if (index == 0) {
        return (struct range){preview, preview + 1};
    }
    size_t above = (size_t)lround((double)(others * preview) / (double)(slabs - 1));
    above = size_min(size_max(above, preview > 0), others - (below > 0));
    if (index <= above) {
        return range_part(preview, index - 1, above);
    }
    struct range piece = range_part(below, index - 1 - above, others - above);
    return (struct range){preview + 1 + piece.begin, preview + 1 + piece.end};
}

static struct range part_slices(const struct spec *spec, size_t index, size_t count)
{
    struct range slabs =
        part_slabs(slab_count(spec), slab_keeping(spec, spec->preview_slice), index, count);
    return range_hull(slab_at(spec, slabs.begin).kept, slab_at(spec, slabs.end - 1).kept);
}

static bool copy_slices(struct split *split, const struct result *from, size_t first,
                        struct result *to, struct range slices, struct fault *fault)
{
    bool ok = true;
    for (size_t i = 0; ok && i < range_length(slices); i++) {
        if (reconstruction_wish(split->reconstruction) == RECONSTRUCTION_ABANDON) {
            return FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
        }
        split->read_failed = !result_read_slice(from, first + i, split->image, fault);
        ok = !split->read_failed && result_write_slice(to, slices.begin + i, split->image, fault);
    }
    return ok;
}

static bool write_start(struct split *split, size_t index, struct fault *fault)
{
    struct range slices = split->parts[index].slices;
    struct result_layout layout = result_layout(split->reconstruction->start);
    layout.slices = range_length(slices);
    char path[PATH_MAX];
    struct result *start = job_array_path(&split->array, index, SPOOL_START, path, fault)
                               ? result_create(path, &layout, fault)
                               : NULL;
    bool ok = start && copy_slices(split, split->reconstruction->start, slices.begin, start,
                                   (struct range){0, layout.slices}, fault);
    result_close(start);
    return ok;
}

/* A cone's slabs need the slices around them too, so its tasks share one copy of the whole. */
static bool share_start(struct split *split, size_t index, struct fault *fault)
{
    struct abort_check abort_check = job_array_abort_check(&split->array);
    char shared[PATH_MAX], own[PATH_MAX];
    bool ok = files_join(shared, split->array.folder, SPOOL_START, fault) &&
              job_array_path(&split->array, index, SPOOL_START, own, fault) &&
              (split->start_shared ||
               spool_copy(split->job->setup->start_result, shared, abort_check, fault));
    split->start_shared = ok;
    return ok && spool_copy(shared, own, abort_check, fault);
}

/* Independent rows are a job of their own. A cone's slabs are a part of the whole job. */
static bool write_part(struct split *split, size_t index, struct fault *fault)
{
    const struct reconstruction *job = split->reconstruction;
    struct job_request own = job->spec.request;
    struct range slices = split->parts[index].slices, rows = own.rows;
    bool cone = slab_cuts_cone(&job->spec);
    if (!cone) {
        own.rows = (struct range){spec_file_row(&job->spec, slices.begin),
                                  size_min(spec_file_row(&job->spec, slices.end), rows.end)};
        own.preview_row = index == 0 ? own.preview_row : own.rows.begin;
    }
    json_t *request = job_request_write(&own);
    bool ok = (request || FAIL_MEMORY(fault)) &&
              job_array_write_task(&split->array, index, request,
                                   cone ? slices : (struct range){0, 0}, fault) &&
              (!job->start || (cone ? share_start : write_start)(split, index, fault));
    json_decref(request);
    return ok;
}

static void tell_progress(struct split *split)
{
    const struct reconstruction *job = split->reconstruction;
    double rows = 0, progress = 0;
    for (size_t i = 0; i < split->array.count; i++) {
        rows += split->parts[i].rows;
        progress += fmax(split->parts[i].rows, split->parts[i].progress);
    }
    while (split->rows_told < (size_t)rows) {
        split->rows_told = slab_coupled(&job->spec) ? (size_t)rows : split->rows_told + 1;
        job->observer->rows(job->observer->context, split->rows_told, job->spec.slices);
    }
    reconstruction_progress(split->reconstruction,
                            1 - (1 - split->decided) * (1 - progress / (double)job->spec.slices));
}

static bool collect(struct split *split, size_t index, const json_t *report, struct fault *fault)
{
    struct reconstruction *job = split->reconstruction;
    struct range slices = split->parts[index].slices;
    const json_t *residuals = json_object_get(report, "residuals");
    char path[PATH_MAX];
    struct result *piece = job_array_path(&split->array, index, SPOOL_RESULT, path, fault)
                               ? result_open(path, false, fault)
                               : NULL;
    split->read_failed = !piece;
    bool ok = piece &&
              (result_layout(piece).size == result_layout(job->result).size ||
               FAIL(fault, FAULT_SYSTEM, "Task %zu returned slices of another size.", index)) &&
              copy_slices(split, piece, 0, job->result, slices, fault);
    result_close(piece);
    if (!ok) {
        return split->read_failed && job_array_reject(&split->array, index, fault);
    }
    for (size_t slice = slices.begin; slice < slices.end; slice++) {
        job->done += isnan(job->residuals[slice]) != 0;
        job->residuals[slice] = json_number_value(json_array_get(residuals, slice - slices.begin));
    }
    if (index == 0) {
        job->outcome = job_array_outcome(report);
    }
    split->parts[index].rows = (double)range_length(slices);
    return checkpoint_save(job, fault);
}

/* A retried task repeats the cycles since its checkpoint. */
static bool add_to_history(struct reconstruction *job, json_t *data, struct fault *fault)
{
    while (json_array_size(job->history) >= size_max(1, database_count(data, "cycle"))) {
        json_array_remove(job->history, json_array_size(job->history) - 1);
    }
    return json_array_append(job->history, data) == 0 || FAIL_MEMORY(fault);
}

static bool gather(void *context, size_t index, const char *event, const json_t *report,
                   struct fault *fault)
{
    struct split *split = context;
    struct task_part *part = &split->parts[index];
    json_t *data = json_object_get(report, "data");
    if (strcmp(event, "picture") == 0 && data) {
        return add_to_history(split->reconstruction, data, fault) &&
               job_array_show(&split->array, report, fault);
    }
    if (strcmp(event, "warning") == 0 && database_text(report, "text")) {
        reconstruction_warn(split->reconstruction, "%s", database_text(report, "text"));
    } else if (strcmp(event, "finding") == 0) {
        reconstruction_add_finding(split->reconstruction, json_object_get(report, "finding"));
    } else if (strcmp(event, "rows") == 0) {
        part->rows = (double)size_min(database_count(report, "done"), range_length(part->slices));
    } else if (strcmp(event, "progress") == 0) {
        part->progress = json_number_value(json_object_get(report, "fraction")) *
                         (double)range_length(part->slices);
    } else if (strcmp(event, "done") == 0 && !collect(split, index, report, fault)) {
        return false;
    }
    tell_progress(split);
    return true;
}

static struct spool_wish finish(void *context)
{
    struct reconstruction *job = ((struct split *)context)->reconstruction;
    return (struct spool_wish){
        .finish = true, .cycles = job->outcome.stop_reason ? reconstruction_finish_limit(job) : 0};
}

static bool lay_out(struct split *split, struct fault *fault)
{
    const struct reconstruction *job = split->reconstruction;
    struct job_array *array = &split->array;
    size_t size = result_layout(job->result).size;
    split->parts = memory_array(array->count, sizeof *split->parts);
    split->image = memory_array(size_product(size, size), sizeof *split->image);
    bool ok = (split->parts && split->image) || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < array->count; i++) {
        struct range slices = part_slices(&job->spec, i, array->count);
        bool done = true;
        for (size_t slice = slices.begin; slice < slices.end; slice++) {
            done = done && !isnan(job->residuals[slice]);
        }
        array->tasks[i].done = done;
        split->parts[i] =
            (struct task_part){slices, .rows = done ? (double)range_length(slices) : 0};
        ok = array->written || done || write_part(split, i, fault);
    }
    return ok && (array->written || job_array_commit(array, fault));
}

static bool solve_remotely(void *context, struct reconstruction *job, struct fault *fault)
{
    struct split *split = context;
    split->reconstruction = job;
    split->decided = job->resumed ? 0 : job->progress;
    if (!job->resumed) {
        job_array_forget(split->job); /* earlier tasks used decisions that were not saved */
    }
    size_t count = size_min(split->job->cluster->options->tasks, slab_count(&job->spec));
    return checkpoint_save(job, fault) &&
           job_array_open(&split->array, split->job, &job->spec, count, fault) &&
           lay_out(split, fault) &&
           job_array_supervise(&split->array, (struct job_array_client){split, gather, finish},
                               fault);
}

bool split_run(const struct executor_job *job, struct reconstruction_outcome *outcome,
               struct fault *fault)
{
    struct split split = {.job = job};
    struct reconstruction_setup setup = *job->setup;
    setup.solve = solve_remotely;
    setup.context = &split;
    bool ok = pipeline_run(&setup, job->observer, outcome, fault);
    job_array_close(&split.array);
    free(split.parts);
    free(split.image);
    return ok;
}
