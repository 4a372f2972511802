#include "storage/readers/recording.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

struct scan_shape recording_shape(const struct recording *recording)
{
    const size_t *sizes = recording->views.items->set->sizes;
    return (struct scan_shape){recording->views.count, sizes[ROLE_ROW], sizes[ROLE_COLUMN]};
}

const struct frame *recording_nearest_view(const struct recording *recording,
                                           const struct frame *frame)
{
    double last = (double)recording->views.count - 1;
    return &recording->views.items[(size_t)fmin(fmax(ceil(frame->position), 0), last)];
}

bool recording_space_angles(struct recording *recording, double start, double step,
                            const char *origin, struct fault *fault)
{
    recording->angles = memory_array(recording->views.count, sizeof(double));
    if (!recording->angles) {
        return FAIL_MEMORY(fault);
    }
    for (size_t view = 0; view < recording->views.count; view++) {
        recording->angles[view] = start + (double)view * step;
    }
    text_copy(recording->angles_origin, ORIGIN_TEXT, origin);
    return true;
}

void *recording_add_frameset(struct recording *recording, size_t bytes, struct fault *fault)
{
    struct frameset *set = calloc(1, bytes);
    if (!set) {
        fault_set_memory(fault);
        return NULL;
    }
    *set =
        (struct frameset){.tile = {1, 1, 1}, .reader = recording->reader, .next = recording->sets};
    recording->sets = set;
    return set;
}

bool recording_wants_angles(const struct recording *recording)
{
    return !recording->angles && !reading_declines(recording->reading, "angles_path");
}

void recording_free(struct recording *recording)
{
    if (recording->reader && recording->reader->close) {
        recording->reader->close(recording);
    }
    while (recording->sets) {
        struct frameset *set = recording->sets;
        recording->sets = set->next;
        free(set);
    }
    free(recording->views.items);
    free(recording->flats.items);
    free(recording->darks.items);
    free(recording->angles);
    free(recording->shifts);
    json_decref(recording->geometry);
    json_decref(recording->source);
}
