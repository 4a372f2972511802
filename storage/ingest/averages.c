#include "storage/ingest/averages.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

enum {
    GROUP_VALUES = 48 << 20, /* how many are averaged at once */
    KEPT_VALUES = 48 << 20,  /* how many are kept; beyond that, series are merged */
    LEVEL_SAMPLES = 1 << 16
};

/* The mean of the finite values, from a sample; 0 for a frame that was never exposed. */
static double level_of(const float *image, size_t pixels)
{
    double sum = 0;
    size_t count = 0;
    size_t stride = (pixels / LEVEL_SAMPLES) | 1;
    for (size_t i = 0; i < pixels; i += stride) {
        if (isfinite(image[i])) {
            sum += image[i];
            count++;
        }
    }
    return count ? sum / (double)count : 0;
}

/* The level of the best frame so far: the brightest flat or the darkest dark. */
static double better_level(const struct averaging *averaging, double best, double level)
{
    if (level == 0 || best == 0) {
        return best + level;
    }
    return averaging->dark ? fmin(best, level) : fmax(best, level);
}

static bool is_stray(const struct averaging *averaging, double level, double best)
{
    if (averaging->dark) {
        return averaging->flat_level > best &&
               level > best + STRAY_SHARE * (averaging->flat_level - best);
    }
    return best > 0 && level < STRAY_SHARE * best;
}

/* Averages the usable ones among `count` frames. Returns their number. */
static size_t average_group(struct averaging *averaging, const struct frame *frames, float *values,
                            size_t count, float *average)
{
    size_t pixels = averaging->rows * averaging->columns;
    double levels[FLAT_FIELD_MAX_FRAMES], best = 0;
    for (size_t i = 0; i < count; i++) {
        levels[i] = level_of(values + i * pixels, pixels);
        if (levels[i] != 0 && averaging->adjust) {
            averaging->adjust(averaging->context, &frames[i], values + i * pixels);
            levels[i] = level_of(values + i * pixels, pixels);
        }
        best = better_level(averaging, best, levels[i]);
    }
    const float *kept[FLAT_FIELD_MAX_FRAMES];
    size_t usable = 0;
    for (size_t i = 0; i < count; i++) {
        if (levels[i] == 0) {
            averaging->empty++;
        } else if (is_stray(averaging, levels[i], best)) {
            averaging->stray++;
        } else {
            kept[usable++] = values + i * pixels;
        }
    }
    if (usable > 0) {
        flat_field_average(kept, usable, pixels, average);
    }
    return usable;
}

/* A long series is averaged in groups. They interleave, so that consecutive bad frames are a
 * minority in each. The image is left at 0 if no frame is usable. */
static bool average_series(struct averaging *averaging, const struct frame *frames, size_t count,
                           float *image, struct fault *fault)
{
    size_t pixels = averaging->rows * averaging->columns;
    size_t most = size_min(size_max(GROUP_VALUES / pixels, 3), FLAT_FIELD_MAX_FRAMES);
    size_t groups = (count + most - 1) / most;
    float *values = malloc(size_product(size_min(most, count) + 1, pixels * sizeof *values));
    bool ok = values || FAIL_MEMORY(fault);
    size_t total = 0;
    for (size_t group = 0; ok && group < groups; group++) {
        struct frame members[FLAT_FIELD_MAX_FRAMES];
        size_t size = 0;
        for (size_t i = group; i < count; i += groups) {
            /* a scan that was cut short lacks its last flats */
            if (frames_check_written(&frames[i], 1, IGNORE_FAULT)) {
                members[size++] = frames[i];
            } else {
                averaging->empty++;
            }
        }
        ok = frames_read(members, size, 0, averaging->rows, values + pixels, fault);
        size_t usable = ok ? average_group(averaging, members, values + pixels, size, values) : 0;
        total += usable;
        float weight = usable ? (float)usable / (float)total : 0;
        for (size_t i = 0; usable > 0 && i < pixels; i++) {
            image[i] += weight * (values[i] - image[i]);
        }
    }
    free(values);
    return ok;
}

/* Where the series of frames that share the position of frames[start] ends. */
static size_t series_end(const struct frames *frames, size_t start)
{
    size_t end = start;
    while (end < frames->count && frames->items[end].position == frames->items[start].position) {
        end++;
    }
    return end;
}

static bool add_series(struct averaging *averaging, const struct frame *frames, size_t count,
                       struct averages *averages, struct fault *fault)
{
    size_t pixels = averaging->rows * averaging->columns;
    struct series *series = &averages->series[averages->count++];
    series->position = (frames[0].position + frames[count - 1].position) / 2;
    series->image = memory_array(pixels, sizeof(float));
    if (!(series->image || FAIL_MEMORY(fault)) ||
        !average_series(averaging, frames, count, series->image, fault)) {
        return false;
    }
    series->level = level_of(series->image, pixels);
    return true;
}

/* Returns how many series were stray as a whole. */
static size_t drop_bad_series(const struct averaging *averaging, struct averages *averages)
{
    double best = 0;
    for (size_t i = 0; i < averages->count; i++) {
        best = better_level(averaging, best, averages->series[i].level);
    }
    size_t kept = 0, stray = 0;
    for (size_t i = 0; i < averages->count; i++) {
        struct series series = averages->series[i];
        if (series.level == 0 || is_stray(averaging, series.level, best)) {
            stray += series.level != 0;
            free(series.image);
        } else {
            averages->series[kept++] = series;
        }
    }
    averages->count = kept;
    return stray;
}

void averages_warn_of_losses(struct reading *reading, const struct averaging *averaging,
                             size_t frames)
{
    const char *name = averaging->dark ? "dark" : "flat";
    const char *flaw = averaging->dark ? "not dark" : "much dimmer than the others";
    if (averaging->empty) {
        reading_warn(reading,
                     "%zu of %zu %s frames are all zero or were never written; they count as not "
                     "taken.",
                     averaging->empty, frames, name);
    }
    if (averaging->stray) {
        reading_warn(reading, "%zu of %zu %s frames are %s, and are left out.", averaging->stray,
                     frames, name, flaw);
    }
    if (averaging->stray_series) {
        reading_warn(reading, "Whole series of %s frames (%zu) are %s, and are left out.", name,
                     averaging->stray_series, flaw);
    }
}

bool averages_read(struct averaging *averaging, const struct frames *frames,
                   struct averages *averages, struct fault *fault)
{
    *averages = (struct averages){.columns = averaging->columns};
    size_t distinct = 0;
    for (size_t start = 0; start < frames->count; start = series_end(frames, start)) {
        distinct++;
    }
    size_t most = size_max(KEPT_VALUES / (averaging->rows * averaging->columns), 2);
    size_t merged = (distinct + most - 1) / most;
    averages->series = memory_array(distinct + 1, sizeof *averages->series);
    bool ok = averages->series || FAIL_MEMORY(fault);
    for (size_t start = 0, end = 0; ok && start < frames->count; start = end) {
        for (size_t i = 0; i < merged; i++) {
            end = series_end(frames, end);
        }
        ok = add_series(averaging, frames->items + start, end - start, averages, fault);
    }
    if (ok) {
        averaging->stray_series = drop_bad_series(averaging, averages);
    }
    return ok;
}

static void clear_series(struct averages *averages)
{
    while (averages->count > 0) {
        free(averages->series[--averages->count].image);
    }
}

void averages_free(struct averages *averages)
{
    clear_series(averages);
    free(averages->series);
    *averages = (struct averages){0};
}

bool averages_set_uniform(struct averages *averages, float level, struct fault *fault)
{
    float *line = memory_array(averages->columns, sizeof *line);
    if (!line) {
        return FAIL_MEMORY(fault);
    }
    for (size_t column = 0; column < averages->columns; column++) {
        line[column] = level;
    }
    clear_series(averages);
    averages->series[averages->count++] = (struct series){.level = level, .image = line};
    averages->uniform = true;
    return true;
}

struct flat_field_line averages_line(const struct averages *averages, double position, size_t row)
{
    size_t low = 0;
    size_t high = averages->count - 1;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(averages->series[middle].position <= position ? &low : &high) = middle;
    }
    const struct series *before = &averages->series[low];
    const struct series *after = &averages->series[high];
    double weight = 0;
    if (position >= after->position) {
        before = after;
    } else if (position <= before->position) {
        after = before;
    } else {
        weight = (position - before->position) / (after->position - before->position);
    }
    size_t offset = averages->uniform ? 0 : row * averages->columns;
    return (struct flat_field_line){before->image + offset, after->image + offset, (float)weight};
}
