#include "server/pipeline/source.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/prepare/binning.h"
#include "solver/prepare/outliers.h"
#include "solver/prepare/rings.h"

bool source_create(struct source *source, const struct spec *spec, const struct scan *scan,
                   struct fault *fault)
{
    size_t count = size_product(spec->shape.views, spec->shape.columns);
    *source = (struct source){.spec = spec, .scan = scan};
    source->sinogram.values = memory_array(count, sizeof(float));
    source->further_row = memory_array(spec->values.bin > 1 ? count : 0, sizeof(float));
    return (source->sinogram.values && source->further_row) || FAIL_MEMORY(fault);
}

void source_destroy(struct source *source)
{
    free(source->sinogram.values);
    free(source->further_row);
    free(source->volume);
}

/* On a large detector each step takes tenths of a second, which a cancel must not wait for twice.
 */
static bool may_go_on(const struct source *source, struct fault *fault)
{
    return !source->team || thread_team_check(source->team, fault);
}

static bool read_row(struct source *source, size_t row, float *values, struct fault *fault)
{
    const struct spec *spec = source->spec;
    size_t columns = spec->shape.columns;
    if (!scan_read_row(source->scan, row, values, fault)) {
        return false;
    }
    for (size_t view = 0; spec->views < spec->shape.views && view < spec->views; view++) {
        size_t from = spec->values.views.begin + view * spec->values.view_step;
        memmove(values + view * columns, values + from * columns, columns * sizeof *values);
    }
    size_t replaced = 0;
    struct sinogram sinogram = {values, spec->views, columns, spec->angles};
    bool ok = spec->values.outlier_threshold == 0 ||
              outliers_remove(&sinogram, spec->values.outlier_threshold, &replaced, fault);
    source->outliers += replaced;
    return ok && may_go_on(source, fault);
}

bool source_read_raw(struct source *source, size_t row, struct fault *fault)
{
    const struct spec *spec = source->spec;
    float *values = source->sinogram.values;
    size_t first = spec->values.rows.begin + row * spec->values.bin;
    size_t rows = size_min(spec->values.bin, spec->values.rows.end - first);
    source->sinogram = (struct sinogram){values, spec->views, spec->shape.columns, spec->angles};
    source->outliers = 0;
    if (!read_row(source, first, values, fault)) {
        return false;
    }
    for (size_t k = 1; k < rows; k++) {
        if (!read_row(source, first + k, source->further_row, fault)) {
            return false;
        }
        for (size_t i = 0; i < spec->views * spec->shape.columns; i++) {
            values[i] += (source->further_row[i] - values[i]) / (float)(k + 1);
        }
    }
    return true;
}

bool source_read(struct source *source, size_t row, struct fault *fault)
{
    const struct values *values = &source->spec->values;
    if (!source_read_raw(source, row, fault) ||
        (values->ring_width && !rings_remove(&source->sinogram, values->ring_width, fault))) {
        return false;
    }
    if (values->bin > 1) {
        binning_apply(&source->sinogram, values->bin);
    }
    return may_go_on(source, fault);
}

const float *source_read_rows(struct source *source, struct range rows, struct thread_team *team,
                              struct fault *fault)
{
    size_t count = rows.end - rows.begin, views = source->spec->views, outliers = 0;
    size_t columns = source->spec->shape.columns / source->spec->values.bin;
    if (count == 1) {
        return source_read(source, rows.begin, fault) ? source->sinogram.values : NULL;
    }
    if (count > source->volume_rows) {
        free(source->volume);
        source->volume = memory_array(size_product(count, views * columns), sizeof(float));
        source->volume_rows = source->volume ? count : 0;
    }
    if (!source->volume) {
        fault_set_memory(fault);
        return NULL;
    }
    for (size_t k = 0; k < count; k++) {
        if (!thread_team_check(team, fault) || !source_read(source, rows.begin + k, fault)) {
            return NULL;
        }
        for (size_t view = 0; view < views; view++) {
            memcpy(source->volume + (view * count + k) * columns,
                   source->sinogram.values + view * columns, columns * sizeof(float));
        }
        outliers += source->outliers;
    }
    source->outliers = outliers;
    return source->volume;
}
