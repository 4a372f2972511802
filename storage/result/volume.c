#include "storage/result/volume.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/result/overview.h"

enum { BAND_VALUES = 1 << 18 };

struct volume {
    struct result *result;
    struct planes planes; /* without checksums */
    struct overview overview;
    bool *verified; /* for each slice */
    const atomic_bool *abandon;
};

struct volume *volume_open(const char *path, const atomic_bool *abandon, struct fault *fault)
{
    struct volume *volume = malloc(sizeof *volume);
    if (!volume) {
        fault_set_memory(fault);
        return NULL;
    }
    *volume =
        (struct volume){result_open(path, false, fault), .overview.file = -1, .abandon = abandon};
    if (volume->result) {
        volume->planes = result_planes(volume->result);
        overview_open(&volume->overview, volume->result);
        volume->verified = memory_array(volume->planes.count, sizeof *volume->verified);
        if (volume->verified || FAIL_MEMORY(fault)) {
            return volume;
        }
    }
    volume_close(volume);
    return NULL;
}

void volume_close(struct volume *volume)
{
    if (volume) {
        overview_close(&volume->overview);
        result_close(volume->result);
        free(volume->verified);
        free(volume);
    }
}

const struct result *volume_result(const struct volume *volume)
{
    return volume->result;
}

bool volume_lacks_overview(const struct volume *volume)
{
    return volume->overview.file < 0 && !result_is_small(volume->result);
}

bool volume_check_wanted(const struct volume *volume, struct fault *fault)
{
    return !volume->abandon || !atomic_load(volume->abandon) ||
           FAIL(fault, FAULT_INTERRUPTED, "Reading the result was interrupted.");
}

static bool verify(struct volume *volume, size_t z, struct fault *fault)
{
    volume->verified[z] = volume->verified[z] || !result_has_checksums(volume->result) ||
                          result_verify_slice(volume->result, z, fault);
    return volume->verified[z];
}

bool volume_verify_small(struct volume *volume, struct fault *fault)
{
    bool ok = true;
    for (size_t z = 0; ok && result_is_small(volume->result) && z < volume->planes.count; z++) {
        ok = verify(volume, z, fault);
    }
    return ok;
}

static void discard_overview(struct volume *volume)
{
    overview_remove(volume->result);
    overview_close(&volume->overview);
}

static bool read_rectangle(struct volume *volume, size_t z, struct range rows, struct range columns,
                           float *values, struct fault *fault)
{
    if (!volume_check_wanted(volume, fault)) {
        return false;
    }
    if (volume->overview.file >= 0) {
        if (planes_read(&volume->overview.whole, z, rows, columns, values, fault)) {
            return true;
        }
        /* The slice's own checksum tells which of the two files has changed. */
        if (fault->kind != FAULT_DAMAGED || !result_has_checksums(volume->result) ||
            !verify(volume, z, fault)) {
            return false;
        }
        discard_overview(volume);
    }
    return verify(volume, z, fault) &&
           planes_read(&volume->planes, z, rows, columns, values, fault);
}

/* The level whose voxels are the box's, or NULL. */
static const struct planes *find_level(const struct volume *volume, const struct box *box)
{
    for (size_t i = 0; volume->overview.file >= 0 && i < volume->overview.level_count; i++) {
        size_t bin = (size_t)OVERVIEW_FINEST_BIN << i;
        size_t factors[] = {size_min(bin, volume->planes.count), bin, bin};
        bool same = true;
        for (size_t axis = 0; axis < 3; axis++) {
            same =
                same && box->factor[axis] == factors[axis] && box->first[axis] % factors[axis] == 0;
        }
        if (same) {
            return &volume->overview.levels[i];
        }
    }
    return NULL;
}

/* In units of `unit` voxels. */
static struct range reach(const struct box *box, enum volume_axis axis, size_t unit)
{
    size_t end = box->first[axis] + box->count[axis] * box->factor[axis];
    return (struct range){box->first[axis] / unit, end / unit};
}

static void add_row(const float *row, size_t factor, double *sums, size_t count)
{
    for (size_t x = 0; x < count; x++) {
        double sum = 0;
        for (size_t i = 0; i < factor; i++) {
            sum += row[x * factor + i];
        }
        sums[x] += sum;
    }
}

/* One plane of the box, whose slices begin at `first`. */
static bool read_binned(struct volume *volume, const struct box *box, size_t first, float *values,
                        struct fault *fault)
{
    struct range rows = reach(box, VOLUME_Y, 1), columns = reach(box, VOLUME_X, 1);
    size_t wide = range_length(columns), width = box->count[VOLUME_X];
    size_t height = size_min(range_length(rows), BAND_VALUES / wide + 1);
    size_t pixels = box->count[VOLUME_Y] * width;
    float *band = malloc(height * wide * sizeof *band);
    double *sums = memory_array(pixels, sizeof *sums);
    bool ok = (band && sums) || FAIL_MEMORY(fault);
    for (size_t z = first; ok && z < first + box->factor[VOLUME_Z]; z++) {
        for (size_t top = rows.begin; ok && top < rows.end; top += height) {
            struct range some = {top, size_min(top + height, rows.end)};
            ok = read_rectangle(volume, z, some, columns, band, fault);
            for (size_t y = top; ok && y < some.end; y++) {
                add_row(band + (y - top) * wide, box->factor[VOLUME_X],
                        sums + (y - rows.begin) / box->factor[VOLUME_Y] * width, width);
            }
        }
    }
    double voxels = (double)(box->factor[0] * box->factor[1] * box->factor[2]);
    for (size_t i = 0; ok && i < pixels; i++) {
        values[i] = (float)(sums[i] / voxels);
    }
    free(band);
    free(sums);
    return ok;
}

static bool read_plane(struct volume *volume, const struct box *box, size_t first, float *values,
                       struct fault *fault)
{
    const size_t *factor = box->factor;
    struct range rows = reach(box, VOLUME_Y, factor[VOLUME_Y]);
    struct range columns = reach(box, VOLUME_X, factor[VOLUME_X]);
    if (factor[0] * factor[1] * factor[2] == 1) {
        return read_rectangle(volume, first, rows, columns, values, fault);
    }
    const struct planes *level = find_level(volume, box);
    if (level) {
        bool ok = volume_check_wanted(volume, fault) &&
                  planes_read(level, first / factor[VOLUME_Z], rows, columns, values, fault);
        if (ok || fault->kind != FAULT_DAMAGED) {
            return ok;
        }
        discard_overview(volume);
    }
    return read_binned(volume, box, first, values, fault);
}

bool volume_read(struct volume *volume, const struct box *box, float *values, struct fault *fault)
{
    bool ok = true;
    for (size_t i = 0; ok && i < box->count[VOLUME_Z]; i++) {
        ok = read_plane(volume, box, box->first[VOLUME_Z] + i * box->factor[VOLUME_Z],
                        values + i * box->count[VOLUME_Y] * box->count[VOLUME_X], fault);
    }
    return ok;
}

bool volume_read_section(struct volume *volume, enum volume_axis axis, size_t index, float *image,
                         struct fault *fault)
{
    if (axis == VOLUME_Z) {
        return result_read_slice(volume->result, index, image, fault);
    }
    size_t size = volume->planes.size;
    struct box box = {.count = {volume->planes.count, size, size}, .factor = {1, 1, 1}};
    box.first[axis] = index;
    box.count[axis] = 1;
    return result_check_index(index, size, fault) && volume_read(volume, &box, image, fault);
}

static bool read_sampled_row(void *context, size_t z, size_t y, float *row, struct fault *fault)
{
    struct volume *volume = context;
    struct range all = {0, volume->planes.size};
    return read_rectangle(volume, z, (struct range){y, y + 1}, all, row, fault);
}

bool volume_window(struct volume *volume, struct value_window *window, struct fault *fault)
{
    *window = volume->overview.window;
    return volume->overview.file >= 0 || window_find(volume->planes.count, volume->planes.size,
                                                     read_sampled_row, volume, window, fault);
}

/* Passes all values to the extremes, or else to the histogram. */
static bool survey(struct volume *volume, struct value_window *extremes,
                   struct histogram *histogram, struct fault *fault)
{
    size_t pixels = volume->planes.size * volume->planes.size;
    float *image = memory_array(pixels, sizeof *image);
    bool ok = image || FAIL_MEMORY(fault);
    for (size_t z = 0; ok && z < volume->planes.count; z++) {
        ok = volume_check_wanted(volume, fault) &&
             result_read_slice(volume->result, z, image, fault);
        if (ok && extremes) {
            tally_extend(extremes, image, pixels);
        } else if (ok) {
            histogram_add(histogram, image, pixels);
        }
    }
    free(image);
    return ok;
}

bool volume_histogram(struct volume *volume, struct histogram *histogram, struct fault *fault)
{
    struct value_window *span = &histogram->span, extremes = {INFINITY, -INFINITY};
    if (volume->overview.file >= 0) {
        extremes = volume->overview.extremes;
    } else if ((isnan(span->min) || isnan(span->max)) && !survey(volume, &extremes, NULL, fault)) {
        return false;
    }
    extremes = window_between(isfinite(extremes.min) ? extremes.min : 0, extremes.max);
    if (!window_complete(span, extremes, fault)) {
        return false;
    }
    if (volume->overview.file >= 0) {
        bool ok = overview_histogram(&volume->overview, histogram, fault);
        if (ok || fault->kind != FAULT_DAMAGED) {
            return ok;
        }
        discard_overview(volume);
    }
    return survey(volume, NULL, histogram, fault);
}
