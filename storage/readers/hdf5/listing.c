#include "storage/readers/hdf5/listing.h"

#include <math.h>
#include <stdlib.h>

bool listing_read(struct tree *tree, const struct recording *recording, const char *path,
                  struct listing *listing)
{
    *listing = (struct listing){0};
    listing->values = value_optional_vector(tree, path, &listing->count);
    if (!listing->values) {
        return false;
    }
    const struct frame *last = &recording->views.items[recording->views.count - 1];
    size_t count = listing->count;
    size_t frames = last->set->sizes[ROLE_FRAME];
    bool per_frame = count == frames || count == recording->listed_frames;
    listing->per_view = !per_frame && count > 1 &&
                        (count == recording->stored_views || count == recording->listed_views);
    bool fits = listing->per_view ? count >= recording->first_view + recording->views.count
                                  : count > last->index &&
                                        (per_frame || reading_override(tree->reading, "views"));
    if (count == 1 || fits) {
        return true;
    }
    if (count > 0) {
        reading_warn(tree->reading,
                     "%s is not used: it holds %zu values, for %zu frames and %zu views.", path,
                     count, frames, recording->stored_views);
    }
    free(listing->values);
    listing->values = NULL;
    return false;
}

double listing_of_view(const struct listing *listing, const struct recording *recording,
                       size_t view)
{
    return listing->per_view
               ? listing->values[recording->first_view + view]
               : listing->values[listing->count > 1 ? recording->views.items[view].index : 0];
}

double listing_of_frame(const struct listing *listing, const struct recording *recording,
                        const struct frame *frame)
{
    if (listing->per_view || frame->set != recording->views.items->set) {
        return NAN;
    }
    size_t index = listing->count > 1 ? frame->index : 0;
    return index < listing->count ? listing->values[index] : NAN;
}
