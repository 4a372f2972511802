#include "server/pipeline/frame_bands.h"

#include <stdlib.h>

#include "server/pipeline/spill.h"
#include "server/request/preparation.h"
#include "solver/base/memory.h"
#include "storage/base/files.h"

enum band_state { BAND_UNTOUCHED, BAND_BUSY, BAND_DONE };
enum { MOST_FRAME_STEPS = 4 };

struct frame_bands {
    struct preparation_bands layout;
    int file; /* (the job's detector rows, its views, columns) */
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    enum band_state states[]; /* guarded by the mutex */
};

/* A band being mended. */
struct work {
    struct row_steps *steps;
    struct range read, kept; /* detector rows */
    struct frame_pixels frame;
    const struct frame_step *menders[MOST_FRAME_STEPS];
    void *workers[MOST_FRAME_STEPS];
    size_t count;
};

static void release(void *object)
{
    struct frame_bands *bands = object;
    files_close(bands->file);
    pthread_mutex_destroy(&bands->mutex);
    pthread_cond_destroy(&bands->changed);
    free(bands);
}

bool frame_bands_create(struct reconstruction *job, struct fault *fault)
{
    struct preparation_bands layout = preparation_bands(&job->spec, job->steps);
    if (layout.height == 0) {
        return true;
    }
    size_t count = job->spec.shape.rows / layout.height + 1;
    struct frame_bands *bands = calloc(1, sizeof *bands + count * sizeof *bands->states);
    if (bands) {
        *bands =
            (struct frame_bands){layout, -1, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
    }
    if (!arena_adopt(&job->arena, bands, release) || !bands) {
        return FAIL_MEMORY(fault);
    }
    job->bands = bands;
    bands->file = spill_create_file(job->setup->work_folder, 0, fault);
    return bands->file >= 0;
}

static bool store_rows(const struct work *work, float *values, struct fault *fault)
{
    const struct spec *spec = &work->steps->job->spec;
    size_t bytes = spec->views * spec->shape.columns * sizeof *values;
    bool ok = true;
    for (size_t k = 0; ok && k < work->frame.rows; k++) {
        ok = row_steps_read(work->steps, work->read.begin + k, values, fault) &&
             files_write(work->steps->band_file, values, bytes, k * bytes, fault);
    }
    return ok;
}

static bool mend_view(const struct work *work, struct fault *fault)
{
    const struct reconstruction *job = work->steps->job;
    const struct frame_pixels *frame = &work->frame;
    size_t view = frame->view;
    size_t line = frame->columns * sizeof(float);
    bool ok = !work->steps->gate || thread_team_check(work->steps->gate, fault);
    for (size_t k = 0; ok && k < frame->rows; k++) {
        ok = files_read(work->steps->band_file, frame->values + k * frame->columns, line,
                        (k * job->spec.views + view) * line, fault);
    }
    for (size_t k = 0; ok && k < work->count; k++) {
        work->menders[k]->mend(work->workers[k], frame);
    }
    for (size_t row = work->kept.begin; ok && row < work->kept.end; row++) {
        ok = files_write(
            job->bands->file, frame->values + (row - work->read.begin) * frame->columns, line,
            ((row - job->spec.request.rows.begin) * job->spec.views + view) * line, fault);
    }
    return ok;
}

static bool mend_band(struct row_steps *steps, size_t band, float *values, struct fault *fault)
{
    const struct reconstruction *job = steps->job;
    const struct prepare_settings *settings = &job->spec.request.prepare;
    struct range rows = job->spec.request.rows;
    struct preparation_bands layout = job->bands->layout;
    struct prepare_scan scan = preparation_scan(&job->spec);
    struct arena arena = {0};
    struct work work = {steps, .kept = {size_max(band * layout.height, rows.begin),
                                        size_min((band + 1) * layout.height, rows.end)}};
    work.read = preparation_rows(&job->spec, layout, work.kept);
    work.frame = (struct frame_pixels){NULL, range_length(work.read), job->spec.shape.columns,
                                       .first_row = work.read.begin, .kept = work.kept};
    work.frame.values = arena_array(&arena, work.frame.rows, work.frame.columns * sizeof(float));
    for (size_t i = 0; job->steps[i] && work.count < MOST_FRAME_STEPS; i++) {
        const struct frame_step *step = prepare_frame_step(job->steps[i], &scan, settings);
        if (step) {
            work.menders[work.count] = step;
            work.workers[work.count++] = step->create(&scan, settings, work.frame.rows, &arena);
        }
    }
    if (steps->band_file < 0) {
        steps->band_file = spill_create_file(job->setup->work_folder, 0, fault);
    }
    bool ok = steps->band_file >= 0 && (arena_ready(&arena) || FAIL_MEMORY(fault)) &&
              store_rows(&work, values, fault);
    for (; ok && work.frame.view < job->spec.views; work.frame.view++) {
        ok = mend_view(&work, fault);
    }
    arena_release(&arena);
    return ok;
}

/* Rather than wait for another thread's band, this one mends the next that will be needed. */
static bool await_band(struct row_steps *steps, size_t wanted, float *values, struct fault *fault)
{
    const struct reconstruction *job = steps->job;
    struct frame_bands *bands = job->bands;
    const struct job_request *request = &job->spec.request;
    size_t stop = request->rows.end;
    if (spec_beam(&job->spec)->rows_independent) {
        stop = size_min(stop, spec_file_row(&job->spec, job->part.end));
    }
    size_t height = bands->layout.height,
           last = height > 1 ? size_max(wanted, (stop - 1) / height) : wanted;
    bool ok = true;
    pthread_mutex_lock(&bands->mutex);
    while (ok && bands->states[wanted] != BAND_DONE) {
        size_t band = wanted;
        while (band <= last && bands->states[band] != BAND_UNTOUCHED) {
            band++;
        }
        if (band > last) {
            pthread_cond_wait(&bands->changed, &bands->mutex);
            continue;
        }
        bands->states[band] = BAND_BUSY;
        pthread_mutex_unlock(&bands->mutex);
        ok = mend_band(steps, band, values, fault);
        pthread_mutex_lock(&bands->mutex);
        bands->states[band] = ok ? BAND_DONE : BAND_UNTOUCHED;
        pthread_cond_broadcast(&bands->changed);
    }
    pthread_mutex_unlock(&bands->mutex);
    return ok;
}

bool frame_bands_read(struct row_steps *steps, size_t row, float *values, struct fault *fault)
{
    const struct reconstruction *job = steps->job;
    size_t bytes = job->spec.views * job->spec.shape.columns * sizeof *values;
    return await_band(steps, row / job->bands->layout.height, values, fault) &&
           files_read(job->bands->file, values, bytes, (row - job->spec.request.rows.begin) * bytes,
                      fault);
}
