#include "storage/readers/hdf5/layouts/positions.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/listing.h"

static bool is_free(const struct recording *recording, size_t axis)
{
    for (size_t view = 0; recording->shifts && view < recording->views.count; view++) {
        if (recording->shifts[2 * view + axis] != 0) {
            return false;
        }
    }
    return !json_object_get(recording->geometry, "shifts") &&
           !json_object_get(recording->geometry, "vectors");
}

/* Where the stage stood on average is the business of the centre. False if it cannot be used. */
static bool take_axis(struct recording *recording, const struct listing *listing, double pixels,
                      size_t axis, const char *path)
{
    size_t views = recording->views.count;
    double mean = 0, farthest = 0;
    for (size_t view = 0; view < views; view++) {
        mean += listing_of_view(listing, recording, view) / (double)views;
    }
    for (size_t view = 0; view < views; view++) {
        farthest =
            fmax(farthest, fabs((listing_of_view(listing, recording, view) - mean) * pixels));
    }
    struct scan_shape shape = recording_shape(recording);
    if (!isfinite(mean) || farthest > (double)(axis ? shape.rows : shape.columns) / 2 ||
        2 * farthest < UNUSED_LEAST_MOTION || !is_free(recording, axis)) {
        return false;
    }
    recording->shifts =
        recording->shifts ? recording->shifts : memory_array(views, 2 * sizeof(double));
    for (size_t view = 0; recording->shifts && view < views; view++) {
        recording->shifts[2 * view + axis] =
            (listing_of_view(listing, recording, view) - mean) * pixels;
    }
    text_append(recording->shifts_origin, ORIGIN_TEXT, "%s%s",
                *recording->shifts_origin ? ", " : "", path);
    text_repair_utf8(recording->shifts_origin);
    return recording->shifts;
}

void positions_read(struct tree *tree, struct recording *recording, const char *group,
                    const struct unused axes[2])
{
    for (size_t axis = 0; axis < 2; axis++) {
        char path[TREE_PATH];
        struct listing listing;
        if (!listing_read(tree, recording, path_join(path, group, axes[axis].name), &listing)) {
            continue;
        }
        double pixels =
            axes[axis].kind == UNUSED_SHIFT ? 1 : unused_pixels_in(tree, recording, path);
        const json_t *geometry = recording->geometry;
        if (axis == 1 && axes[axis].kind == UNUSED_POSITION) { /* y is up, and rows count down */
            double height = json_number_value(json_object_get(geometry, "detector_row_pixel"));
            double width = json_number_value(json_object_get(geometry, "detector_pixel"));
            pixels *= height > 0 ? -width / height : -1;
        }
        if (!take_axis(recording, &listing, pixels, axis, path)) {
            unused_warn(tree, recording, group, (const struct unused[]){axes[axis], {0}});
        }
        free(listing.values);
    }
}
