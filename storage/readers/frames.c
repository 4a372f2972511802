#include "storage/readers/frames.h"

#include <stdlib.h>

#include "storage/readers/reading.h"
#include "storage/scan/description.h"

bool frames_add(struct frames *frames, struct frame frame, struct fault *fault)
{
    if (frames->count == DESCRIPTION_MAX_VIEWS) {
        return REFUSE(fault, "%s has more than %d frames, which is the limit. Check its axes.",
                      frame.set->name, DESCRIPTION_MAX_VIEWS);
    }
    if (frames->count == frames->room) {
        size_t room = 2 * frames->room + 64;
        struct frame *items = realloc(frames->items, room * sizeof *items);
        if (!items) {
            return FAIL_MEMORY(fault);
        }
        frames->items = items;
        frames->room = room;
    }
    frames->items[frames->count++] = frame;
    return true;
}

bool frames_add_set(struct frames *frames, const struct frameset *set, double position,
                    struct fault *fault)
{
    for (size_t index = 0; index < set->sizes[ROLE_FRAME]; index++) {
        if (!frames_add(frames, (struct frame){set, index, .position = position}, fault)) {
            return false;
        }
    }
    return true;
}

/* How many frames from the first on follow each other in one set. */
static size_t count_adjacent(const struct frame *frames, size_t count)
{
    size_t length = 1;
    while (length < count && frames[length].set == frames->set &&
           frames[length].index == frames->index + length) {
        length++;
    }
    return length;
}

bool frames_check_written(const struct frame *frames, size_t count, struct fault *fault)
{
    for (size_t done = 0, length; done < count; done += length) {
        const struct frameset *set = frames[done].set;
        length = count_adjacent(frames + done, count - done);
        struct frame_range range = {frames[done].index, length, 0, set->sizes[ROLE_ROW]};
        if (set->reader->check_written && !set->reader->check_written(set, range, fault)) {
            return false;
        }
    }
    return true;
}

static bool read_runs(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                      bool narrow, void *values, struct fault *fault)
{
    for (size_t done = 0, length; done < count; done += length) {
        const struct frameset *set = frames[done].set;
        length = count_adjacent(frames + done, count - done);
        struct frame_range range = {frames[done].index, length, first_row, rows};
        size_t start = done * rows * set->sizes[ROLE_COLUMN];
        if (narrow ? !set->reader->read_narrow(set, range, (uint16_t *)values + start, fault)
                   : !set->reader->read_frames(set, range, (float *)values + start, fault)) {
            return false;
        }
    }
    return true;
}

bool frames_read(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                 float *values, struct fault *fault)
{
    return read_runs(frames, count, first_row, rows, false, values, fault);
}

bool frames_are_narrow(const struct frames *frames)
{
    bool narrow = true;
    for (size_t i = 0; i < frames->count; i++) {
        narrow &= frames->items[i].set->narrow;
    }
    return narrow;
}

bool frames_read_narrow(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                        uint16_t *values, struct fault *fault)
{
    return read_runs(frames, count, first_row, rows, true, values, fault);
}

static int compare_positions(const void *left, const void *right)
{
    const struct frame *a = left;
    const struct frame *b = right;
    if (a->position != b->position) {
        return a->position < b->position ? -1 : 1;
    }
    return (a->index > b->index) - (a->index < b->index);
}

void frames_sort(struct frame *frames, size_t count)
{
    if (count > 1) {
        qsort(frames, count, sizeof *frames, compare_positions);
    }
}
