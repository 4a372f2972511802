#include "storage/readers/hdf5/exposure.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/listing.h"
#include "storage/readers/units.h"

static const char *const usual_names[] = {"count_time", "exposure_time"};

/* The bounds keep the ratio of two doses (exposure × monitor) from overflowing. */
static bool is_reading(double value)
{
    return value >= 1e-30 && value <= 1e30;
}

static double reading_or_zero(double value)
{
    return is_reading(value) ? value : 0;
}

static double seconds_in(struct tree *tree, const char *path, double otherwise)
{
    char unit[VALUE_TEXT];
    return value_unit(tree, path, unit) && units_seconds(unit) > 0 ? units_seconds(unit)
                                                                   : otherwise;
}

/* Whether every view has a reading. If none has, the list is a placeholder, and draws no warning.
 */
static bool covers_views(struct tree *tree, const struct recording *recording,
                         const struct listing *listing, const char *path)
{
    size_t lacking = 0, first = 0;
    for (size_t view = recording->views.count; view-- > 0;) {
        if (!is_reading(listing_of_view(listing, recording, view))) {
            lacking++;
            first = view;
        }
    }
    if (lacking > 0 && lacking < recording->views.count) {
        reading_warn(tree->reading,
                     "%s is not used: for %zu views, the first being view %zu, it is not a number "
                     "above 0.",
                     path, lacking, first);
    }
    return lacking == 0;
}

/* Flats or darks in another group than the views may have their exposure beside them. */
static void read_beside_references(struct tree *tree, struct recording *recording,
                                   struct frames *frames)
{
    char group[TREE_PATH];
    const char *home = PATH_PARENT(recording->views.items->set->name);
    if (frames->count == 0 || strcmp(path_parent(group, frames->items->set->name), home) == 0) {
        return;
    }
    for (size_t i = 0; i < COUNT_OF(usual_names); i++) {
        exposure_read_apart(tree, recording, PATH_JOIN(group, usual_names[i]), frames);
    }
}

void exposure_read(struct tree *tree, struct recording *recording, const char *path)
{
    struct listing listing;
    if (recording->exposure_origin[0] || !listing_read(tree, recording, path, &listing)) {
        return;
    }
    if (covers_views(tree, recording, &listing, path)) {
        double unit = seconds_in(tree, path, 1);
        for (size_t view = 0; view < recording->views.count; view++) {
            recording->views.items[view].exposure =
                unit * listing_of_view(&listing, recording, view);
        }
        text_copy(recording->exposure_origin, TREE_PATH, path);
        struct frames *lists[] = {&recording->flats, &recording->darks};
        for (size_t list = 0; list < COUNT_OF(lists); list++) {
            for (size_t i = 0; i < lists[list]->count; i++) {
                struct frame *frame = &lists[list]->items[i];
                frame->exposure =
                    unit * reading_or_zero(listing_of_frame(&listing, recording, frame));
            }
            read_beside_references(tree, recording, lists[list]);
        }
    }
    free(listing.values);
}

void exposure_read_apart(struct tree *tree, struct recording *recording, const char *path,
                         struct frames *frames)
{
    size_t count = 0;
    double *times = frames->count && frames->items->exposure == 0
                        ? value_optional_vector(tree, path, &count)
                        : NULL;
    if (!times || count == 0 || !is_reading(times[0])) {
        free(times);
        return;
    }
    if (!recording->exposure_origin[0]) {
        reading_warn(tree->reading, "%s (%g) is not used: the views' exposure is not known.", path,
                     times[0]);
    } else if (count != 1 && count != frames->count) {
        reading_warn(tree->reading, "%s is not used: it holds %zu values, for %zu frames.", path,
                     count, frames->count);
    } else {
        double unit = seconds_in(tree, path, seconds_in(tree, recording->exposure_origin, 1));
        for (size_t i = 0; i < frames->count; i++) {
            size_t index = size_min(frames->items[i].index, count - 1);
            frames->items[i].exposure = unit * reading_or_zero(times[index]);
        }
    }
    free(times);
}

void exposure_read_beside(struct tree *tree, struct recording *recording)
{
    const char *group = PATH_PARENT(recording->views.items->set->name);
    for (size_t i = 0; i < COUNT_OF(usual_names); i++) {
        exposure_read(tree, recording, PATH_JOIN(group, usual_names[i]));
    }
}

/* A monitor that sums follows the exposure, and one that reads a rate does not. This is the slope
 * of ln(monitor) over ln(exposure): near 1, or near 0. The beam drifts, so only neighbours are
 * compared: each view with the one before, and each flat with its nearest view. */
static double exposure_response(const struct recording *recording)
{
    size_t views = recording->views.count;
    double products = 0, squares = 0;
    for (size_t i = 1; i < views + recording->flats.count; i++) {
        const struct frame *frame =
            i < views ? &recording->views.items[i] : &recording->flats.items[i - views];
        const struct frame *other =
            i < views ? frame - 1 : recording_nearest_view(recording, frame);
        if (frame->exposure > 0 && frame->monitor > 0 && other->exposure > 0) {
            double longer = log(frame->exposure / other->exposure);
            products += longer * log(frame->monitor / other->monitor);
            squares += longer * longer;
        }
    }
    return squares > 0 ? products / squares : 0;
}

void exposure_read_monitor(struct tree *tree, struct recording *recording, const char *path)
{
    struct listing listing;
    if (recording->monitor_origin[0] || !listing_read(tree, recording, path, &listing)) {
        return;
    }
    if (listing.count > 1 && covers_views(tree, recording, &listing, path)) {
        for (size_t view = 0; view < recording->views.count; view++) {
            recording->views.items[view].monitor = listing_of_view(&listing, recording, view);
        }
        for (size_t i = 0; i < recording->flats.count; i++) {
            struct frame *flat = &recording->flats.items[i];
            flat->monitor = reading_or_zero(listing_of_frame(&listing, recording, flat));
        }
        char unit[VALUE_TEXT];
        bool ring_current =
            value_unit(tree, path, unit) && (strcasecmp(unit, "mA") == 0 || strcmp(unit, "A") == 0);
        recording->monitor_is_rate = ring_current || exposure_response(recording) < 0.5;
        text_copy(recording->monitor_origin, TREE_PATH, path);
    }
    free(listing.values);
}
