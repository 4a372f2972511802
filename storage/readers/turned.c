#include "storage/readers/turned.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"

enum { BLOCK = 32 }; /* a square of this side stays in the cache */

struct turned_set {
    struct frameset set;
    const struct frameset *stored;
};

static void transpose(const float *frame, size_t width, struct frame_range range, size_t columns,
                      float *values)
{
    for (size_t first = 0; first < columns; first += BLOCK) {
        for (size_t row = 0; row < range.rows; row++) {
            for (size_t column = first; column < size_min(first + BLOCK, columns); column++) {
                values[row * columns + column] = frame[column * width + range.first_row + row];
            }
        }
    }
}

static bool read_frames(const struct frameset *set, struct frame_range range, float *values,
                        struct fault *fault)
{
    const struct frameset *stored = ((const struct turned_set *)set)->stored;
    size_t rows = set->sizes[ROLE_ROW], columns = set->sizes[ROLE_COLUMN];
    float *frame = memory_array(rows * columns, sizeof *frame);
    bool ok = frame || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < range.frames; i++) {
        struct frame_range whole = {range.first_frame + i, 1, 0, columns};
        ok = stored->reader->read_frames(stored, whole, frame, fault);
        transpose(frame, rows, range, columns, values + i * range.rows * columns);
    }
    free(frame);
    return ok;
}

static bool check_written(const struct frameset *set, struct frame_range range, struct fault *fault)
{
    const struct frameset *stored = ((const struct turned_set *)set)->stored;
    struct frame_range whole = {range.first_frame, range.frames, 0, stored->sizes[ROLE_ROW]};
    return !stored->reader->check_written || stored->reader->check_written(stored, whole, fault);
}

static const struct reader turning = {
    .read_frames = read_frames, .concurrent = true, .check_written = check_written};

static bool turn_list(struct recording *recording, struct frames *frames, struct fault *fault)
{
    struct turned_set *turned = NULL;
    for (struct frame *frame = frames->items; frame < frames->items + frames->count; frame++) {
        const struct frameset *stored = frame->set;
        if (!turned || turned->stored != stored) {
            turned = arena_array(&recording->arena, 1, sizeof *turned);
            if (!turned) {
                return FAIL_MEMORY(fault);
            }
            const size_t *sizes = stored->sizes;
            *turned = (struct turned_set){{stored->name,
                                           {sizes[ROLE_FRAME], sizes[ROLE_COLUMN], sizes[ROLE_ROW]},
                                           {1, sizes[ROLE_COLUMN], 1},
                                           .integer = stored->integer,
                                           .compressed = true,
                                           .reader = &turning},
                                          stored};
        }
        frame->set = &turned->set;
    }
    return true;
}

bool turned_apply(struct recording *recording, struct fault *fault)
{
    return turn_list(recording, &recording->views, fault) &&
           (!recording->flats.count || turn_list(recording, &recording->flats, fault)) &&
           (!recording->darks.count || turn_list(recording, &recording->darks, fault));
}

bool turned_asked(const struct reading *reading, int *turned, struct fault *fault)
{
    const char *axes = reading_override(reading, "axes");
    *turned = !axes ? -1 : strcmp(axes, "theta:x:y") == 0;
    return *turned != 0 || strcmp(axes, "theta:y:x") == 0 ||
           FAIL(fault, FAULT_INVALID,
                "axes=%s does not fit a stack of images. Give theta:y:x, or theta:x:y if the axis "
                "of rotation lies along the rows.",
                axes);
}
