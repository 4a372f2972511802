#include "server/pipeline/row_loader.h"

#include <stdlib.h>

#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/prepare/binning.h"
#include "storage/base/files.h"

bool row_loader_create(struct row_loader *loader, const struct reconstruction *job,
                       struct thread_team *team, struct fault *fault)
{
    size_t count = size_product(job->spec.shape.views, job->spec.shape.columns);
    *loader = (struct row_loader){.job = job, .team = team};
    loader->sinogram.values = memory_array(count, sizeof(float));
    loader->further_row = memory_array(job->spec.request.bin > 1 ? count : 0, sizeof(float));
    return (loader->sinogram.values && loader->further_row) || FAIL_MEMORY(fault);
}

void row_loader_destroy(struct row_loader *loader)
{
    free(loader->sinogram.values);
    free(loader->further_row);
    free(loader->volume);
}

/* On a large detector each step takes tenths of a second, so a cancel is let in before each. */
static bool apply_steps(struct row_loader *loader, enum prepare_needs needs,
                        const struct sinogram *sinogram, struct fault *fault)
{
    const struct prepare_settings *settings = &loader->job->spec.request.prepare;
    bool ok = true;
    for (size_t i = 0; ok && loader->job->steps[i]; i++) {
        const struct prepare_step *step = loader->job->steps[i];
        ok = step->needs != needs || !step->wanted(settings) ||
             (thread_team_check(loader->team, fault) &&
              step->mend_sinogram(sinogram, settings, &loader->changed[i], fault));
    }
    return ok && thread_team_check(loader->team, fault);
}

static bool read_views(const struct reconstruction *job, size_t row, float *values,
                       struct fault *fault)
{
    const struct spec *spec = &job->spec;
    size_t columns = spec->shape.columns, bytes = spec->views * columns * sizeof *values;
    if (job->prepared >= 0) {
        return files_read(job->prepared, values, bytes, (row - spec->request.rows.begin) * bytes,
                          fault);
    }
    if (!scan_read_row(job->setup->scan, row, values, fault)) {
        return false;
    }
    for (size_t view = 0; spec->views < spec->shape.views && view < spec->views; view++) {
        size_t from = spec->request.views.begin + view * spec->request.view_step;
        memmove(values + view * columns, values + from * columns, columns * sizeof *values);
    }
    return true;
}

bool row_loader_load_raw(struct row_loader *loader, size_t row, struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    float *mean = loader->sinogram.values;
    size_t first = spec->request.rows.begin + row * spec->request.bin;
    size_t rows = size_min(spec->request.bin, spec->request.rows.end - first);
    loader->sinogram = (struct sinogram){mean, spec->views, spec->shape.columns, spec->angles};
    for (size_t k = 0; k < rows; k++) {
        struct sinogram one = loader->sinogram;
        one.values = k == 0 ? mean : loader->further_row;
        if (!read_views(loader->job, first + k, one.values, fault) ||
            !apply_steps(loader, NEEDS_DETECTOR_ROW, &one, fault)) {
            return false;
        }
        for (size_t i = 0; k > 0 && i < one.views * one.columns; i++) {
            mean[i] += (one.values[i] - mean[i]) / (float)(k + 1);
        }
    }
    return true;
}

static bool load_one(struct row_loader *loader, size_t row, struct fault *fault)
{
    size_t bin = loader->job->spec.request.bin;
    bool ok = row_loader_load_raw(loader, row, fault) &&
              apply_steps(loader, NEEDS_SINOGRAM, &loader->sinogram, fault);
    if (ok && bin > 1) {
        binning_apply(&loader->sinogram, bin);
    }
    return ok;
}

static bool load_several(struct row_loader *loader, struct range rows, float *values,
                         struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    size_t count = range_length(rows), columns = spec->shape.columns / spec->request.bin;
    bool ok = values || FAIL_MEMORY(fault);
    for (size_t k = 0; ok && k < count; k++) {
        ok = load_one(loader, rows.begin + k, fault);
        for (size_t view = 0; ok && view < spec->views; view++) {
            memcpy(values + (view * count + k) * columns, loader->sinogram.values + view * columns,
                   columns * sizeof(float));
        }
    }
    return ok;
}

const float *row_loader_load(struct row_loader *loader, struct range rows, struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    size_t count = range_length(rows), columns = spec->shape.columns / spec->request.bin;
    memset(loader->changed, 0, sizeof loader->changed);
    if (count == 1) {
        return load_one(loader, rows.begin, fault) ? loader->sinogram.values : NULL;
    }
    if (count > loader->volume_rows) {
        free(loader->volume);
        loader->volume = memory_array(size_product(count, spec->views * columns), sizeof(float));
        loader->volume_rows = loader->volume ? count : 0;
    }
    return load_several(loader, rows, loader->volume, fault) ? loader->volume : NULL;
}

bool row_loader_write(struct row_loader *loader, struct range rows, int file, struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    size_t line = spec->shape.columns / spec->request.bin * sizeof(float);
    char *lines = memory_array(SLAB_ROWS_AT_ONCE * spec->views, line);
    bool ok = true;
    memset(loader->changed, 0, sizeof loader->changed);
    for (size_t first = rows.begin; ok && first < rows.end; first += SLAB_ROWS_AT_ONCE) {
        struct range some = {first, size_min(first + SLAB_ROWS_AT_ONCE, rows.end)};
        size_t bytes = range_length(some) * line;
        ok = load_several(loader, some, (void *)lines, fault);
        for (size_t view = 0; ok && view < spec->views; view++) {
            ok = files_write(file, lines + view * bytes, bytes,
                             (view * range_length(rows) + first - rows.begin) * line, fault);
        }
    }
    free(lines);
    return ok;
}
