#include "storage/readers/hdf5/gather.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/selection.h"

enum image_key { KEY_ALIGNMENT = -1, KEY_VIEW, KEY_FLAT, KEY_DARK, KEY_INVALID };

static bool orient_data(struct tree *tree, const struct places *places, struct frame_array *frames,
                        struct fault *fault)
{
    const char *shape = SHAPE_TEXT(&frames->array->shape);
    const char *given = reading_override(tree->reading, "axes");
    if (given) {
        return frame_array_orient(frames, given, false) ||
               FAIL(fault, FAULT_INVALID,
                    "axes=%s does not fit %s, whose shape is %s. Name each axis once, as in "
                    "theta:y:x, y:theta:x or x:theta.",
                    given, places->data, shape);
    }
    char stated[VALUE_TEXT];
    if (places->axes[0] && frame_array_orient(frames, places->axes, true)) {
        return true;
    }
    if (value_text(tree, places->data, "axes", stated)) {
        if (frame_array_orient(frames, stated, true)) {
            return true;
        }
        reading_warn(tree->reading,
                     "The axes \"%s\" of %s do not fit its shape %s, and are ignored.", stated,
                     places->data, shape);
    }
    return frame_array_orient(frames, NULL, true) ||
           REFUSE(fault,
                  "%s has the shape %s, but a scan is (views, columns) or (views, rows, columns). "
                  "If the frames are elsewhere, name them with data_path.",
                  places->data, shape);
}

/* A list that does not fit the frames is taken from its start only if the user has chosen views.
 * `usable` is the number of views that both have. */
static bool accept_count(struct tree *tree, const char *path, size_t count, const char *what,
                         const struct recording *recording, const struct frame_array *data,
                         size_t usable, struct fault *fault)
{
    char among[64] = "";
    char mismatch[3 * TREE_PATH];
    if (recording->views.count != data->set.sizes[ROLE_FRAME]) {
        text_format(among, sizeof among, ", %zu of them views", recording->views.count);
    }
    text_format(mismatch, sizeof mismatch,
                "%s holds %zu %s, but %s, of shape %s, has %zu frames%s.", path, count, what,
                data->array->path, SHAPE_TEXT(&data->array->shape), data->set.sizes[ROLE_FRAME],
                among);
    if (usable > 0 && reading_override(tree->reading, "views")) {
        reading_warn(tree->reading, "%s They are matched from the first on.", mismatch);
        return true;
    }
    bool turned = count == data->set.sizes[ROLE_ROW] || count == data->set.sizes[ROLE_COLUMN];
    fault_set(fault, FAULT_UNUSABLE_FILE, "", "%s %s", mismatch,
              turned ? "If its axes are in another order, say so, as in axes=y:theta:x or "
                       "axes=x:theta."
                     : "There must be one a frame: correct the file, or name another array "
                       "with angles_path or image_key_path.");
    return selection_advise(usable, fault);
}

/* ESRF lists alignment frames as views in the image key, and marks them in KEY_control. */
static void mark_alignment(struct tree *tree, const char *key_path, double *keys, size_t count)
{
    char path[TREE_PATH];
    size_t length = 0;
    text_format(path, sizeof path, "%s_control", key_path);
    double *control = value_optional_vector(tree, path, &length);
    for (size_t i = 0; control && length == count && i < count; i++) {
        keys[i] = control[i] == KEY_ALIGNMENT ? KEY_ALIGNMENT : keys[i];
    }
    free(control);
}

static bool sort_by_key(struct tree *tree, const char *path, const struct frame_array *data,
                        struct recording *recording, struct fault *fault)
{
    size_t count = 0;
    size_t frames = data->set.sizes[ROLE_FRAME];
    double *keys = value_vector(tree, path, &count, fault);
    if (!keys) {
        return false;
    }
    mark_alignment(tree, path, keys, count);
    recording->listed_frames = count;
    for (size_t index = 0; index < count; index++) {
        recording->listed_views += keys[index] == KEY_VIEW;
    }
    bool ok = true;
    size_t left_out = 0;
    for (size_t index = 0; ok && index < size_min(count, frames); index++) {
        struct frames *list = keys[index] == KEY_VIEW   ? &recording->views
                              : keys[index] == KEY_FLAT ? &recording->flats
                              : keys[index] == KEY_DARK ? &recording->darks
                                                        : NULL;
        struct frame frame = {&data->set, index, .position = (double)recording->views.count - 0.5};
        ok = !list || frames_add(list, frame, fault);
        left_out += !list;
    }
    free(keys);
    ok = ok && (count == frames || accept_count(tree, path, count, "keys", recording, data,
                                                recording->views.count, fault));
    if (ok && left_out) {
        reading_warn(tree->reading,
                     "%zu frames that %s marks as invalid or for alignment are left out.", left_out,
                     path);
    }
    return ok &&
           (recording->views.count > 0 ||
            REFUSE(fault, "%s marks none of the %zu frames as a projection (key 0).", path, count));
}

static bool same_frame_size(const struct frame_array *a, const struct frame_array *b)
{
    return a->set.sizes[ROLE_ROW] == b->set.sizes[ROLE_ROW] &&
           a->set.sizes[ROLE_COLUMN] == b->set.sizes[ROLE_COLUMN];
}

/* Flats and darks may state their own order, share the data's, or be a single frame. */
static bool orient_like(struct tree *tree, struct frame_array *frames,
                        const struct frame_array *data, struct fault *fault)
{
    char orders[][VALUE_TEXT] = {"", "", "", "theta:y:x", "y:x"};
    if (!reading_override(tree->reading, "axes")) {
        value_text(tree, frames->array->path, "axes", orders[0]);
    }
    frame_array_order(data, true, orders[1], VALUE_TEXT);
    frame_array_order(data, false, orders[2], VALUE_TEXT);
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (frame_array_orient(frames, orders[i], true) && same_frame_size(frames, data)) {
            return true;
        }
    }
    return REFUSE(fault,
                  "%s has the shape %s, but the frames of %s have %zu rows and %zu columns. Name "
                  "other frames with flats_path or darks_path, or leave that parameter empty to do "
                  "without. If the axes are in another order, say so, as in axes=y:theta:x.",
                  frames->array->path, SHAPE_TEXT(&frames->array->shape), data->array->path,
                  data->set.sizes[ROLE_ROW], data->set.sizes[ROLE_COLUMN]);
}

/* Some writers must fill every path, and put nothing or one zero where no frame was taken. */
static bool is_placeholder(struct tree *tree, const struct array *array)
{
    size_t count = array_shape_count(&array->shape);
    struct array_box whole = array_whole(array);
    double value = NAN;
    if (count == 1 && array_read_doubles(array, &whole, &value, IGNORE_FAULT) && value == 0) {
        reading_warn(tree->reading, "%s is a single zero; it counts as not taken.", array->path);
        return true;
    }
    return count == 0;
}

static bool add_references(struct tree *tree, const char *parameter,
                           const char paths[SERIES_COUNT][TREE_PATH], struct recording *recording,
                           struct frames *list, struct fault *fault)
{
    if (paths[SERIES_BEFORE][0] || paths[SERIES_AFTER][0] ||
        reading_declines(tree->reading, parameter)) {
        list->count = 0; /* these replace any that the image key gave */
    }
    for (int series = 0; series < SERIES_COUNT; series++) {
        if (!paths[series][0]) {
            continue;
        }
        struct frame_array *frames = frame_array_open(tree, recording, paths[series], fault);
        if (!frames) {
            return false;
        }
        double position = series == SERIES_BEFORE ? -0.5 : (double)recording->views.count - 0.5;
        if (!is_placeholder(tree, frames->array) &&
            (!orient_like(tree, frames, frame_array_of(recording->views.items->set), fault) ||
             !frames_add_set(list, &frames->set, position, fault))) {
            return false;
        }
    }
    return true;
}

static bool gather_views(struct tree *tree, const struct places *places,
                         struct recording *recording, struct fault *fault)
{
    struct frame_array *data = frame_array_open(tree, recording, places->data, fault);
    if (!data || !orient_data(tree, places, data, fault)) {
        return false;
    }
    if (array_shape_count(&data->array->shape) == 0 || data->set.sizes[ROLE_ROW] > INT32_MAX ||
        data->set.sizes[ROLE_COLUMN] > INT32_MAX) {
        return REFUSE(fault, "%s has the shape %s, so it is empty or no detector's.", places->data,
                      SHAPE_TEXT(&data->array->shape));
    }
    return places->image_key[0] ? sort_by_key(tree, places->image_key, data, recording, fault)
                                : frames_add_set(&recording->views, &data->set, 0, fault);
}

/* A file has one angle a frame, flats and darks included, or one a view. */
static bool read_angles(struct tree *tree, const char *path, struct recording *recording,
                        struct fault *fault)
{
    struct frames *views = &recording->views;
    const struct frame_array *data = frame_array_of(views->items->set);
    size_t count = 0;
    recording->angles = quantity_angles(tree, path, &count, &recording->angle_scale, fault);
    if (!recording->angles) {
        return false;
    }
    text_copy(recording->angles_origin, TREE_PATH, path);
    size_t frames = data->set.sizes[ROLE_FRAME];
    if (count == views->count || (count == recording->listed_views && count > views->count)) {
        return true;
    }
    if (&data->set != views->items[views->count - 1].set) {
        return REFUSE(fault, "%s holds %zu angles, but there are %zu views. Give one a view.", path,
                      count, views->count);
    }
    size_t usable = 0;
    while (usable < views->count && views->items[usable].index < count) {
        usable++;
    }
    if ((usable < views->count || (count != frames && count != recording->listed_frames)) &&
        !accept_count(tree, path, count, "angles", recording, data, usable, fault)) {
        return false;
    }
    views->count = usable;
    for (size_t view = 0; view < views->count; view++) {
        recording->angles[view] = recording->angles[views->items[view].index];
    }
    return true;
}

bool gather_scan(struct tree *tree, const struct layout *layout, const struct places *places,
                 struct recording *recording, struct fault *fault)
{
    return (layout->gather ? layout->gather : gather_views)(tree, places, recording, fault) &&
           add_references(tree, "flats_path", places->flats, recording, &recording->flats, fault) &&
           add_references(tree, "darks_path", places->darks, recording, &recording->darks, fault) &&
           (!places->angles[0] || read_angles(tree, places->angles, recording, fault));
}
