#include "storage/ingest/blanks.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"

enum { TOLERATED_PARTS = 10 }; /* one view in so many may be lost */

static double angle_of(const struct recording *recording, size_t view)
{
    return recording->angles ? recording->angles[view] : (double)view;
}

static void fill_line(const struct recording *recording, const bool *blank, size_t view,
                      float *sinogram)
{
    struct scan_shape shape = recording_shape(recording);
    size_t nearest[2] = {view, view}; /* below and above */
    double distance[2] = {INFINITY, INFINITY};
    for (size_t other = 0; other < shape.views; other++) {
        double offset = angle_of(recording, other) - angle_of(recording, view);
        int side = offset > 0;
        if (!blank[other] && fabs(offset) < distance[side]) {
            nearest[side] = other;
            distance[side] = fabs(offset);
        }
    }
    double weight = isinf(distance[0]) ? 1 : distance[0] / (distance[0] + distance[1]);
    for (size_t column = 0; column < shape.columns; column++) {
        sinogram[view * shape.columns + column] =
            (float)((1 - weight) * sinogram[nearest[0] * shape.columns + column] +
                    weight * sinogram[nearest[1] * shape.columns + column]);
    }
}

static bool is_dead_row(const bool *blank, size_t row, size_t views)
{
    return !memchr(blank + row * views, false, views);
}

/* The row itself unless it is dead. There must be a live one. */
static size_t nearest_live_row(const bool *blank, size_t row, struct scan_shape shape)
{
    for (size_t distance = 0;; distance++) {
        if (distance <= row && !is_dead_row(blank, row - distance, shape.views)) {
            return row - distance;
        }
        if (row + distance < shape.rows && !is_dead_row(blank, row + distance, shape.views)) {
            return row + distance;
        }
    }
}

static bool fill_rows(const struct recording *recording, const bool *blank, struct sink *sink,
                      struct fault *fault)
{
    struct scan_shape shape = recording_shape(recording);
    size_t bytes = shape.views * shape.columns * sizeof(float);
    float *sinogram = malloc(bytes);
    bool ok = sinogram || FAIL_MEMORY(fault);
    for (size_t row = 0; ok && row < shape.rows; row++) {
        if (!memchr(blank + row * shape.views, true, shape.views)) {
            continue;
        }
        size_t live = nearest_live_row(blank, row, shape);
        ok = files_read(sink->file, sinogram, bytes, live * bytes, fault);
        for (size_t view = 0; ok && view < shape.views; view++) {
            if (blank[live * shape.views + view]) {
                fill_line(recording, blank + live * shape.views, view, sinogram);
            }
        }
        ok = ok && sink_rewrite(sink, sinogram, bytes, row * bytes, fault);
    }
    free(sinogram);
    return ok;
}

/* The number of views that are blank in every row. */
static size_t count_lost_views(const bool *blank, struct scan_shape shape, size_t *first)
{
    size_t lost = 0;
    for (size_t view = shape.views; view-- > 0;) {
        size_t row = 0;
        while (row < shape.rows && blank[row * shape.views + view]) {
            row++;
        }
        if (row == shape.rows) {
            lost++;
            *first = view;
        }
    }
    return lost;
}

bool blanks_fill(const struct recording *recording, const bool *blank, struct sink *sink,
                 struct fault *fault)
{
    struct scan_shape shape = recording_shape(recording);
    if (!memchr(blank, true, shape.rows * shape.views)) {
        return true;
    }
    const char *path = recording->views.items->set->name;
    size_t first = 0;
    size_t lost = count_lost_views(blank, shape, &first);
    if (lost == shape.views) {
        return REFUSE(fault,
                      "No pixel of %s is usable: all are NaN, zero or at the dark level, or the "
                      "flats are no brighter than the darks. Check the file, and flats_path, "
                      "darks_path and kind.",
                      path);
    }
    if (lost > size_max(shape.views / TOLERATED_PARTS, 1)) {
        return REFUSE(
            fault,
            "%zu of the %zu views of %s are blank or missing, the first being view %zu. If "
            "the scan was cut short, take what there is with views=START:STOP.",
            lost, shape.views, path, first);
    }
    size_t dead_rows = 0, lines = 0;
    for (size_t row = 0; row < shape.rows; row++) {
        bool dead = is_dead_row(blank, row, shape.views);
        dead_rows += dead;
        for (size_t view = 0; !dead && view < shape.views; view++) {
            lines += blank[row * shape.views + view];
        }
    }
    if (lost > 0) {
        reading_warn(
            recording->reading,
            "Blank or missing views (%zu, from view %zu on) are repaired from the nearest angles.",
            lost, first);
    }
    if (lines > lost * (shape.rows - dead_rows)) {
        reading_warn(recording->reading,
                     "Rows of single views without a usable pixel (%zu) are repaired from the "
                     "nearest angles.",
                     lines - lost * (shape.rows - dead_rows));
    }
    if (dead_rows > 0) {
        reading_warn(
            recording->reading,
            "Detector rows without a usable pixel (%zu) are repaired by copying the nearest row.",
            dead_rows);
    }
    return fill_rows(recording, blank, sink, fault);
}
