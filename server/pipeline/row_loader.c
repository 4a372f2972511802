#include "server/pipeline/row_loader.h"

#include <stdlib.h>

#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/prepare/binning.h"
#include "storage/base/files.h"

/* A member's part in loading several rows. */
struct share {
    struct row_loader loader;
    struct fault fault;
    bool failed;
};

struct sharing {
    struct share *shares;
    size_t count;
    struct range rows, batch; /* all that `values` holds, and those to load now */
    float *values;
};

bool row_loader_create(struct row_loader *loader, const struct reconstruction *job,
                       struct thread_team *team, struct fault *fault)
{
    size_t count = size_product(job->spec.shape.views, job->spec.shape.columns);
    *loader = (struct row_loader){.job = job, .team = team};
    loader->sinogram.values = memory_array(count, sizeof(float));
    loader->further_row = memory_array(job->spec.request.bin > 1 ? count : 0, sizeof(float));
    return ((loader->sinogram.values && loader->further_row) || FAIL_MEMORY(fault)) &&
           row_steps_create(&loader->steps, job, team, fault);
}

void row_loader_destroy(struct row_loader *loader)
{
    row_steps_destroy(&loader->steps);
    free(loader->sinogram.values);
    free(loader->further_row);
    free(loader->volume);
}

static bool average_rows(struct row_loader *loader, size_t row, bool frames, struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    float *mean = loader->sinogram.values;
    size_t first = spec_file_row(spec, row);
    size_t rows = size_min(spec->request.bin, spec->request.rows.end - first);
    loader->sinogram = (struct sinogram){mean, spec->views, spec->shape.columns, spec->angles};
    for (size_t k = 0; k < rows; k++) {
        float *values = k == 0 ? mean : loader->further_row;
        if (!(frames ? frame_bands_read : row_steps_read)(&loader->steps, first + k, values,
                                                          fault)) {
            return false;
        }
        for (size_t i = 0; k > 0 && i < spec->views * spec->shape.columns; i++) {
            mean[i] += (values[i] - mean[i]) / (float)(k + 1);
        }
    }
    return true;
}

bool row_loader_load_raw(struct row_loader *loader, size_t row, struct fault *fault)
{
    return average_rows(loader, row, false, fault);
}

static void keep_columns(struct sinogram *sinogram, struct range columns)
{
    size_t count = range_length(columns);
    for (size_t view = 0; count < sinogram->columns && view < sinogram->views; view++) {
        memmove(sinogram->values + view * count,
                sinogram->values + view * sinogram->columns + columns.begin, count * sizeof(float));
    }
    sinogram->columns = count;
}

static bool load_one(struct row_loader *loader, size_t row, struct fault *fault)
{
    size_t bin = loader->job->spec.request.bin;
    bool frames = loader->job->bands;
    bool ok = average_rows(loader, row, frames, fault) &&
              row_steps_finish(&loader->steps, loader->sinogram.values, bin == 1 && !frames, fault);
    keep_columns(&loader->sinogram, loader->job->spec.columns);
    if (ok && bin > 1) {
        binning_apply(&loader->sinogram, bin);
    }
    return ok;
}

static bool load_into(struct row_loader *loader, const struct sharing *sharing, size_t row,
                      struct fault *fault)
{
    const struct sinogram *one = &loader->sinogram;
    bool ok = load_one(loader, row, fault);
    for (size_t view = 0; ok && view < one->views; view++) {
        size_t line = view * range_length(sharing->rows) + row - sharing->rows.begin;
        memcpy(sharing->values + line * one->columns, one->values + view * one->columns,
               one->columns * sizeof(float));
    }
    return ok;
}

static void load_share(void *context, size_t member)
{
    const struct sharing *sharing = context;
    size_t row = sharing->batch.begin + member;
    if (member < sharing->count && row < sharing->batch.end) {
        struct share *share = &sharing->shares[member];
        share->failed = !load_into(&share->loader, sharing, row, &share->fault);
    }
}

/* Only the leader can ask the gate, so it loads by itself where a load may mend a whole band. */
static bool sharing_open(struct sharing *sharing, const struct row_loader *loader,
                         struct fault *fault)
{
    size_t count = loader->job->bands ? 0 : size_min(thread_team_size(loader->team), SLAB_LOADERS);
    *sharing = (struct sharing){.shares = memory_array(count, sizeof *sharing->shares)};
    bool ok = sharing->shares || FAIL_MEMORY(fault);
    while (ok && count > 1 && sharing->count < count) {
        ok = row_loader_create(&sharing->shares[sharing->count++].loader, loader->job, NULL, fault);
    }
    return ok;
}

static void sharing_close(struct sharing *sharing, struct row_loader *loader)
{
    for (struct share *share = sharing->shares; sharing->count > 0; sharing->count--, share++) {
        for (size_t k = 0; k < 2 * (size_t)FINDING_KINDS; k++) {
            row_steps_note(&loader->steps, &share->loader.steps.found[k / 2][k % 2]);
        }
        row_loader_destroy(&share->loader);
    }
    free(sharing->shares);
}

static bool load_several(struct row_loader *loader, struct sharing *sharing, struct range rows,
                         float *values, struct fault *fault)
{
    bool ok = values || FAIL_MEMORY(fault);
    sharing->rows = rows;
    sharing->values = values;
    for (size_t row = rows.begin; ok && row < rows.end; row += size_max(1, sharing->count)) {
        if (sharing->count == 0) {
            ok = load_into(loader, sharing, row, fault);
            continue;
        }
        sharing->batch = (struct range){row, rows.end};
        thread_team_run(loader->team, load_share, sharing);
        ok = thread_team_check(loader->team, fault);
        for (size_t k = 0; ok && k < sharing->count; k++) {
            ok = !sharing->shares[k].failed;
            *fault = ok ? *fault : sharing->shares[k].fault;
        }
    }
    return ok;
}

const float *row_loader_load(struct row_loader *loader, struct range rows, struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    size_t count = range_length(rows), columns = range_length(spec->columns) / spec->request.bin;
    if (count == 1) {
        return load_one(loader, rows.begin, fault) ? loader->sinogram.values : NULL;
    }
    if (count > loader->volume_rows) {
        free(loader->volume);
        loader->volume = memory_array(size_product(count, spec->views * columns), sizeof(float));
        loader->volume_rows = loader->volume ? count : 0;
    }
    struct sharing sharing;
    bool ok = sharing_open(&sharing, loader, fault) &&
              load_several(loader, &sharing, rows, loader->volume, fault);
    sharing_close(&sharing, loader);
    return ok ? loader->volume : NULL;
}

bool row_loader_write(struct row_loader *loader, struct range rows, int file, struct fault *fault)
{
    const struct spec *spec = &loader->job->spec;
    size_t line = range_length(spec->columns) / spec->request.bin * sizeof(float);
    char *lines = memory_array(SLAB_ROWS_AT_ONCE * spec->views, line);
    struct sharing sharing;
    bool ok = sharing_open(&sharing, loader, fault);
    for (size_t first = rows.begin; ok && first < rows.end; first += SLAB_ROWS_AT_ONCE) {
        struct range some = {first, size_min(first + SLAB_ROWS_AT_ONCE, rows.end)};
        size_t bytes = range_length(some) * line;
        ok = load_several(loader, &sharing, some, (void *)lines, fault);
        for (size_t view = 0; ok && view < spec->views; view++) {
            ok = files_write(file, lines + view * bytes, bytes,
                             (view * range_length(rows) + first - rows.begin) * line, fault);
        }
    }
    sharing_close(&sharing, loader);
    free(lines);
    return ok;
}

void row_loader_tell(struct row_loader *loader, struct reconstruction *job, bool with_sizes)
{
    for (size_t k = 0; k < 2 * (size_t)FINDING_KINDS; k++) {
        struct finding *finding = &loader->steps.found[k / 2][k % 2];
        if (finding->kind) {
            finding->size = with_sizes ? finding->size : NAN;
            reconstruction_find(job, finding);
            finding->kind = FINDING_NONE;
        }
    }
}
