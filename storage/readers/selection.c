#include "storage/readers/selection.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/text.h"

static bool parse_range(const char *text, size_t *start, size_t *stop)
{
    const char *colon = strchr(text, ':');
    if (!colon || strspn(text, "0123456789") != (size_t)(colon - text) ||
        colon[1 + strspn(colon + 1, "0123456789")]) {
        return false;
    }
    *start = strtoull(text, NULL, 10);
    *stop = colon[1] ? strtoull(colon + 1, NULL, 10) : *stop;
    return true;
}

static void shift_positions(struct frames *frames, size_t start)
{
    for (size_t i = 0; i < frames->count; i++) {
        frames->items[i].position -= (double)start;
    }
}

/* For a table of the geometry. One of another length is left for a job to refuse. */
static void choose_rows(const struct recording *recording, const char *name, size_t stop)
{
    json_t *table = json_object_get(recording->geometry, name);
    size_t count = stop - recording->first_view;
    if (json_array_size(table) != recording->stored_views) {
        return;
    }
    for (size_t view = 0; view < count; view++) {
        json_array_set(table, view, json_array_get(table, recording->first_view + view));
    }
    while (json_array_size(table) > count) {
        json_array_remove(table, json_array_size(table) - 1);
    }
}

bool selection_apply(struct recording *recording, struct fault *fault)
{
    const char *range = reading_override(recording->reading, "views");
    struct frames *views = &recording->views;
    size_t start = 0;
    size_t stop = views->count;
    recording->stored_views = views->count;
    if (!range) {
        return true;
    }
    if (!parse_range(range, &start, &stop) || start >= stop || stop > views->count) {
        return FAIL(fault, FAULT_INVALID,
                    "views=%s must be START:STOP, counted from 0 and without STOP, within 0:%zu.",
                    range, views->count);
    }
    reading_warn(recording->reading, "Only views %zu to %zu of %zu are taken, as asked.", start,
                 stop - 1, views->count);
    recording->first_view = start;
    choose_rows(recording, "shifts", stop);
    choose_rows(recording, "vectors", stop);
    views->count = stop - start;
    memmove(views->items, views->items + start, views->count * sizeof *views->items);
    if (recording->angles) {
        memmove(recording->angles, recording->angles + start, views->count * sizeof(double));
    }
    shift_positions(&recording->flats, start);
    shift_positions(&recording->darks, start);
    return true;
}

bool selection_advise(size_t views, struct fault *fault)
{
    if (views > 1) {
        text_append(fault->detail, sizeof fault->detail,
                    " If the scan was cut short, take what there is with views=0:%zu.", views);
    }
    return false;
}

size_t selection_count_written(const struct frames *views)
{
    size_t written = 0;
    for (size_t too_many = views->count; too_many - written > 1;) {
        size_t middle = (written + too_many) / 2;
        bool whole = frames_check_written(views->items + written, middle - written, IGNORE_FAULT);
        *(whole ? &written : &too_many) = middle;
    }
    return written;
}

bool selection_check_written(const struct recording *recording, struct fault *fault)
{
    const struct frames *views = &recording->views;
    if (!frames_check_written(views->items, views->count, fault)) {
        size_t written = selection_count_written(views);
        return selection_advise(written ? recording->first_view + written : 0, fault);
    }
    return true;
}
