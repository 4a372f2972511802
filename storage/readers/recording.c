#include "storage/readers/recording.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"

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

bool recording_presume(struct recording *recording, const char *field, json_t *value,
                       struct fault *fault)
{
    recording->unconfirmed = recording->unconfirmed ? recording->unconfirmed : json_array();
    return json_put(recording->geometry, field, value, fault) &&
           (json_array_append_new(recording->unconfirmed, json_string(field)) == 0 ||
            FAIL_MEMORY(fault));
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
    arena_release(&recording->arena);
    inventory_free(&recording->inventory);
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
    json_decref(recording->unconfirmed);
    json_decref(recording->source);
}
