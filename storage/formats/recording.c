#include "storage/formats/recording.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/angles.h"
#include "storage/formats/exposure.h"
#include "storage/formats/layout.h"
#include "storage/formats/matrix.h"
#include "storage/formats/selection.h"
#include "storage/scan/description.h"

enum image_key { KEY_ALIGNMENT = -1, KEY_VIEW, KEY_FLAT, KEY_DARK, KEY_INVALID };

struct scan_shape recording_shape(const struct recording *recording)
{
    const struct stack *stack = recording->views.items->stack;
    return (struct scan_shape){recording->views.count, stack->sizes[ROLE_ROW],
                               stack->sizes[ROLE_COLUMN]};
}

const struct frame *recording_nearest_view(const struct recording *recording,
                                           const struct frame *frame)
{
    double last = (double)recording->views.count - 1;
    return &recording->views.items[(size_t)fmin(fmax(ceil(frame->position), 0), last)];
}

struct stack *recording_open_stack(struct source *source, struct recording *recording,
                                   const char *path, struct fault *fault)
{
    struct stack *stack = calloc(1, sizeof *stack);
    if (!stack) {
        fault_set_memory(fault);
        return NULL;
    }
    stack->next = recording->stacks;
    recording->stacks = stack;
    stack->array = array_open(source, path, fault);
    return stack->array ? stack : NULL;
}

bool recording_wants_angles(const struct source *source, const struct recording *recording)
{
    return !recording->angles && !source_declines(source, "angles_path");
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
    text_copy(recording->angles_origin, SOURCE_PATH, origin);
    return true;
}

static bool orient_data(struct source *source, const struct plan *plan, struct stack *stack,
                        struct fault *fault)
{
    char shape[ARRAY_SHAPE_TEXT];
    array_shape_text(&stack->array->shape, shape);
    const char *given = source_override(source, "axes");
    if (given) {
        return stack_orient(stack, given, false) ||
               FAIL(fault, FAULT_INVALID,
                    "axes=%s does not fit %s, whose shape is %s. Name each axis once, as in "
                    "theta:y:x, y:theta:x or x:theta.",
                    given, plan->data, shape);
    }
    char stated[VALUE_TEXT];
    if (plan->axes[0] && stack_orient(stack, plan->axes, true)) {
        return true;
    }
    if (value_text(source, plan->data, "axes", stated)) {
        if (stack_orient(stack, stated, true)) {
            return true;
        }
        source_warn(source, "The axes \"%s\" of %s do not fit its shape %s, and are ignored.",
                    stated, plan->data, shape);
    }
    return stack_orient(stack, NULL, true) ||
           REFUSE(fault,
                  "%s has the shape %s, but a scan is (views, columns) or (views, rows, columns). "
                  "If the frames are elsewhere, name them with data_path.",
                  plan->data, shape);
}

/* A list that does not fit the frames is taken from its start only if the user has chosen views.
 * `usable` is the number of views that both have. */
static bool accept_count(struct source *source, const char *path, size_t count, const char *what,
                         const struct recording *recording, const struct stack *data, size_t usable,
                         struct fault *fault)
{
    char shape[ARRAY_SHAPE_TEXT];
    char among[64] = "";
    char mismatch[3 * SOURCE_PATH];
    if (recording->views.count != data->sizes[ROLE_FRAME]) {
        text_format(among, sizeof among, ", %zu of them views", recording->views.count);
    }
    text_format(mismatch, sizeof mismatch,
                "%s holds %zu %s, but %s, of shape %s, has %zu frames%s.", path, count, what,
                data->array->path, array_shape_text(&data->array->shape, shape),
                data->sizes[ROLE_FRAME], among);
    if (usable > 0 && source_override(source, "views")) {
        source_warn(source, "%s They are matched from the first on.", mismatch);
        return true;
    }
    bool turned = count == data->sizes[ROLE_ROW] || count == data->sizes[ROLE_COLUMN];
    fault_set(fault, FAULT_UNUSABLE_FILE, "", "%s %s", mismatch,
              turned ? "If its axes are in another order, say so, as in axes=y:theta:x or "
                       "axes=x:theta."
                     : "There must be one a frame: correct the file, or name another array "
                       "with angles_path or image_key_path.");
    return selection_advise(usable, fault);
}

/* ESRF marks in a second key the alignment views that the first calls projections. */
static void mark_alignment(struct source *source, const char *key_path, double *keys, size_t count)
{
    char path[SOURCE_PATH];
    size_t length = 0;
    text_format(path, sizeof path, "%s_control", key_path);
    double *control = value_optional_vector(source, path, &length);
    for (size_t i = 0; control && length == count && i < count; i++) {
        keys[i] = control[i] == KEY_ALIGNMENT ? KEY_ALIGNMENT : keys[i];
    }
    free(control);
}

static bool sort_by_key(struct source *source, const char *path, const struct stack *data,
                        struct recording *recording, struct fault *fault)
{
    size_t count = 0;
    size_t frames = data->sizes[ROLE_FRAME];
    double *keys = value_vector(source, path, &count, fault);
    if (!keys) {
        return false;
    }
    mark_alignment(source, path, keys, count);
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
        struct frame frame = {data, index, .position = (double)recording->views.count - 0.5};
        ok = !list || frames_add(list, frame, fault);
        left_out += !list;
    }
    free(keys);
    ok = ok && (count == frames || accept_count(source, path, count, "keys", recording, data,
                                                recording->views.count, fault));
    if (ok && left_out) {
        source_warn(source, "%zu frames that %s marks as invalid or for alignment are left out.",
                    left_out, path);
    }
    return ok &&
           (recording->views.count > 0 ||
            REFUSE(fault, "%s marks none of the %zu frames as a projection (key 0).", path, count));
}

static bool same_frame_size(const struct stack *a, const struct stack *b)
{
    return a->sizes[ROLE_ROW] == b->sizes[ROLE_ROW] &&
           a->sizes[ROLE_COLUMN] == b->sizes[ROLE_COLUMN];
}

/* Flats and darks may state their own order, share the data's, or be a single frame. */
static bool orient_like(struct source *source, struct stack *stack, const struct stack *data,
                        struct fault *fault)
{
    char orders[][VALUE_TEXT] = {"", "", "", "theta:y:x", "y:x"};
    if (!source_override(source, "axes")) {
        value_text(source, stack->array->path, "axes", orders[0]);
    }
    stack_order(data, true, orders[1], VALUE_TEXT);
    stack_order(data, false, orders[2], VALUE_TEXT);
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (stack_orient(stack, orders[i], true) && same_frame_size(stack, data)) {
            return true;
        }
    }
    char shape[ARRAY_SHAPE_TEXT];
    return REFUSE(fault,
                  "%s has the shape %s, but the frames of %s have %zu rows and %zu columns. Name "
                  "other frames with flats_path or darks_path, or leave that parameter empty to do "
                  "without. If the axes are in another order, say so, as in axes=y:theta:x.",
                  stack->array->path, array_shape_text(&stack->array->shape, shape),
                  data->array->path, data->sizes[ROLE_ROW], data->sizes[ROLE_COLUMN]);
}

/* Some writers must fill every path, and put nothing or one zero where no frame was taken. */
static bool is_placeholder(struct source *source, const struct array *array)
{
    size_t count = array_shape_count(&array->shape);
    struct array_box whole = array_whole(array);
    struct fault ignored;
    double value = NAN;
    if (count == 1 && array_read_doubles(array, &whole, &value, &ignored) && value == 0) {
        source_warn(source, "%s is a single zero; it counts as not taken.", array->path);
        return true;
    }
    return count == 0;
}

static bool add_references(struct source *source, const char *parameter,
                           const char paths[PLAN_SERIES][SOURCE_PATH], struct recording *recording,
                           struct frames *list, struct fault *fault)
{
    if (paths[PLAN_BEFORE][0] || paths[PLAN_AFTER][0] || source_declines(source, parameter)) {
        list->count = 0; /* these replace any that the image key gave */
    }
    for (int series = 0; series < PLAN_SERIES; series++) {
        if (!paths[series][0]) {
            continue;
        }
        struct stack *stack = recording_open_stack(source, recording, paths[series], fault);
        if (!stack) {
            return false;
        }
        double position = series == PLAN_BEFORE ? -0.5 : (double)recording->views.count - 0.5;
        if (!is_placeholder(source, stack->array) &&
            (!orient_like(source, stack, recording->views.items->stack, fault) ||
             !frames_add_stack(list, stack, position, fault))) {
            return false;
        }
    }
    return true;
}

static bool gather_stack(struct source *source, const struct plan *plan,
                         struct recording *recording, struct fault *fault)
{
    struct stack *data = recording_open_stack(source, recording, plan->data, fault);
    if (!data || !orient_data(source, plan, data, fault)) {
        return false;
    }
    if (array_shape_count(&data->array->shape) == 0 || data->sizes[ROLE_ROW] > INT32_MAX ||
        data->sizes[ROLE_COLUMN] > INT32_MAX) {
        char shape[ARRAY_SHAPE_TEXT];
        return REFUSE(fault, "%s has the shape %s, so it is empty or no detector's.", plan->data,
                      array_shape_text(&data->array->shape, shape));
    }
    return plan->image_key[0] ? sort_by_key(source, plan->image_key, data, recording, fault)
                              : frames_add_stack(&recording->views, data, 0, fault);
}

/* A file has one angle a frame, flats and darks included, or one a view. */
static bool read_angles(struct source *source, const char *path, struct recording *recording,
                        struct fault *fault)
{
    struct frames *views = &recording->views;
    const struct stack *data = views->items->stack;
    size_t count = 0;
    recording->angles = angles_read(source, path, &count, &recording->angle_scale, fault);
    if (!recording->angles) {
        return false;
    }
    text_copy(recording->angles_origin, SOURCE_PATH, path);
    size_t frames = data->sizes[ROLE_FRAME];
    if (count == views->count || (count == recording->listed_views && count > views->count)) {
        return true;
    }
    if (data != views->items[views->count - 1].stack) {
        return REFUSE(fault, "%s holds %zu angles, but there are %zu views. Give one a view.", path,
                      count, views->count);
    }
    size_t usable = 0;
    while (usable < views->count && views->items[usable].index < count) {
        usable++;
    }
    if ((usable < views->count || (count != frames && count != recording->listed_frames)) &&
        !accept_count(source, path, count, "angles", recording, data, usable, fault)) {
        return false;
    }
    views->count = usable;
    for (size_t view = 0; view < views->count; view++) {
        recording->angles[view] = recording->angles[views->items[view].index];
    }
    return true;
}

static bool check_views(struct source *source, const struct plan *plan, struct recording *recording,
                        struct fault *fault)
{
    size_t views = recording->views.count;
    if (recording->matrix[0]) {
        matrix_find_views(source, recording);
        return true;
    }
    if (views == 1 && (recording->kind != KIND_ATTENUATION ||
                       recording->views.items->stack->axes[ROLE_FRAME] < 0)) {
        char shape[ARRAY_SHAPE_TEXT];
        return REFUSE(fault,
                      "%s, of shape %s, holds only one view, but a scan needs frames from many "
                      "angles. Send a file with a whole scan, or name one with data_path.",
                      plan->data,
                      array_shape_text(&recording->views.items->stack->array->shape, shape));
    }
    if (!recording->angles) {
        source_warn(source, DESCRIPTION_NO_ANGLES);
        return true;
    }
    return angles_check(source, recording->angles, views, recording->angles_origin, fault);
}

bool recording_read(struct source *source, struct recording *recording, struct fault *fault)
{
    *recording = (struct recording){.geometry = json_object()};
    if (!recording->geometry) {
        return FAIL_MEMORY(fault);
    }
    struct plan found;
    const struct plan *plan = &found;
    const struct layout *layout = layout_choose(source, &found, fault);
    if (!layout) {
        return false;
    }
    recording->layout = layout->name;
    bool ok =
        (layout->gather ? layout->gather : gather_stack)(source, plan, recording, fault) &&
        add_references(source, "flats_path", plan->flats, recording, &recording->flats, fault) &&
        add_references(source, "darks_path", plan->darks, recording, &recording->darks, fault) &&
        (!plan->angles[0] || read_angles(source, plan->angles, recording, fault)) &&
        (!layout->describe || layout->describe(source, plan, recording, fault)) &&
        selection_apply(source, recording, fault) && check_views(source, plan, recording, fault) &&
        selection_check_whole(source, recording, fault);
    if (ok) {
        exposure_read_beside(source, recording);
        if (layout->annotate) {
            layout->annotate(source, plan, recording);
        }
    }
    return ok;
}

void recording_free(struct recording *recording)
{
    while (recording->stacks) {
        struct stack *stack = recording->stacks;
        recording->stacks = stack->next;
        array_close(stack->array);
        free(stack);
    }
    free(recording->views.items);
    free(recording->flats.items);
    free(recording->darks.items);
    free(recording->angles);
    json_decref(recording->geometry);
}
