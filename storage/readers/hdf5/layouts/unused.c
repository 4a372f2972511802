#include "storage/readers/hdf5/layouts/unused.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "storage/readers/hdf5/array.h"
#include "storage/readers/hdf5/listing.h"
#include "storage/readers/units.h"

enum { MAX_VALUES = 1 << 26 };

static const char *const consequences[] = {
    [UNUSED_FLIP] = "the volume may be a mirror image",
    [UNUSED_TILT] = "a job that needs it takes geometry.detector_roll or axis_tilt",
    [UNUSED_FEED] = "the scan is taken to be circular, unless a job gives geometry.feed",
    [UNUSED_MASK] = "bad pixels are found from the flats alone",
};

double unused_pixels_in(struct tree *tree, const struct recording *recording, const char *path)
{
    const json_t *geometry = recording->geometry;
    double pixel = json_number_value(json_object_get(geometry, "detector_pixel"));
    double to_axis = json_number_value(json_object_get(geometry, "source_to_axis"));
    double to_detector = json_number_value(json_object_get(geometry, "source_to_detector"));
    char unit[VALUE_TEXT];
    if (pixel == 0 || !value_unit(tree, path, unit)) {
        return 0;
    }
    return units_millimetres(unit) / pixel * (to_axis > 0 ? to_detector / to_axis : 1);
}

/* Only the views count: the sample is moved aside for the flats. */
static void warn_of_motion(struct tree *tree, const struct recording *recording, const char *path,
                           double pixels)
{
    struct listing listing;
    if (!listing_read(tree, recording, path, &listing)) {
        return;
    }
    double least = INFINITY;
    double greatest = -INFINITY;
    for (size_t view = 0; view < recording->views.count; view++) {
        least = fmin(least, listing_of_view(&listing, recording, view));
        greatest = fmax(greatest, listing_of_view(&listing, recording, view));
    }
    free(listing.values);
    if (greatest > least && (pixels == 0 || (greatest - least) * pixels >= UNUSED_LEAST_MOTION)) {
        reading_warn(tree->reading,
                     "%s moves between %g and %g during the scan, and is not used: the views are "
                     "taken as they are. Unless they were aligned already, expect blur.",
                     path, least, greatest);
    }
}

/* Whether a flag, a number or an image holds anything but zeros. True if it cannot be read. */
static bool is_set(struct tree *tree, const char *path)
{
    char text[VALUE_TEXT];
    double number = 0;
    const char *name = path_name(path);
    const char *owner = PATH_PARENT(path);
    if (value_quantity(tree, owner, name, &number, text)) {
        return fabs(number) > 0;
    }
    if (value_text(tree, owner, name, text)) {
        return value_is(tree, owner, name, "true") || value_is(tree, owner, name, "yes");
    }
    struct array *array = array_open(tree, path, IGNORE_FAULT);
    if (!array) {
        return tree_was_blocked(tree);
    }
    size_t count = array_shape_count(&array->shape);
    struct array_box box = array_whole(array);
    float *values = count <= MAX_VALUES ? memory_array(count, sizeof *values) : NULL;
    bool set = !values || !array_read_floats(array, &box, values, IGNORE_FAULT);
    for (size_t i = 0; !set && i < count; i++) {
        set = fabsf(values[i]) > 0;
    }
    free(values);
    array_close(array);
    return set;
}

void unused_warn(struct tree *tree, const struct recording *recording, const char *group,
                 const struct unused *items)
{
    for (; items->name; items++) {
        char path[TREE_PATH];
        path_join(path, group, items->name);
        if (items->kind == UNUSED_POSITION) {
            warn_of_motion(tree, recording, path, unused_pixels_in(tree, recording, path));
        } else if (items->kind == UNUSED_SHIFT) {
            warn_of_motion(tree, recording, path, 1);
        } else if (is_set(tree, path)) {
            reading_warn(tree->reading, "%s is set, but is not used: %s.", path,
                         consequences[items->kind]);
        }
    }
}
