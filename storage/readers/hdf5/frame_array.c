#include "storage/readers/hdf5/frame_array.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { BLOCK = 32 }; /* the side of the squares in which values are transposed */

struct frame_array *frame_array_open(struct tree *tree, struct recording *recording,
                                     const char *path, struct fault *fault)
{
    struct frame_array *frames = recording_add_frameset(recording, sizeof *frames, fault);
    if (!frames || !(frames->array = array_open(tree, path, fault))) {
        return NULL;
    }
    frames->set.name = frames->array->path;
    frames->set.integer = frames->array->integer;
    frames->set.compressed = frames->array->filtered;
    return frames;
}

enum role axis_role_named(const char *name)
{
    static const char *const parts[ROLE_COUNT][9] = {
        [ROLE_FRAME] = {"theta", "angle", "rot", "view", "frame", "proj", "omega", "phi"},
        [ROLE_ROW] = {"row", "slice", "_y", "y_", "vertical"},
        [ROLE_COLUMN] = {"col", "_x", "x_", "horizontal"}};
    if (strcasecmp(name, "x") == 0) {
        return ROLE_COLUMN;
    }
    if (strcasecmp(name, "y") == 0 || strcasecmp(name, "z") == 0) {
        return ROLE_ROW;
    }
    for (enum role role = ROLE_FRAME; role < ROLE_COUNT; role++) {
        for (const char *const *part = parts[role]; *part; part++) {
            if (strcasestr(name, *part)) {
                return role;
            }
        }
    }
    return ROLE_COUNT;
}

/* The axes that take a role: all but those of length 1 beyond `wanted`. Returns their number. */
static int significant_axes(const struct array_shape *shape, int wanted, int *axes)
{
    int count = 0;
    int spare = shape->rank - wanted;
    for (int axis = 0; axis < shape->rank; axis++) {
        if (spare > 0 && shape->sizes[axis] == 1) {
            spare--;
        } else {
            axes[count++] = axis;
        }
    }
    return count;
}

/* Returns the number of names, or −1 if there are too many. */
static int parse_roles(const char *axes, enum role roles[ROLE_COUNT])
{
    static const char separators[] = ":,; []()'\"";
    char names[256];
    text_copy(names, sizeof names, axes);
    int count = 0;
    char *rest;
    for (char *name = strtok_r(names, separators, &rest); name;
         name = strtok_r(NULL, separators, &rest)) {
        if (count == ROLE_COUNT) {
            return -1;
        }
        roles[count++] = axis_role_named(name);
    }
    return count;
}

static void fill_roles(enum role roles[ROLE_COUNT], int count)
{
    /* The last nameless axis is the columns, and the first one the frames. */
    static const enum role wanted[] = {ROLE_COLUMN, ROLE_FRAME, ROLE_ROW};
    for (size_t i = 0; i < COUNT_OF(wanted); i++) {
        int nameless = -1;
        bool taken = false;
        for (int axis = 0; axis < count; axis++) {
            taken |= roles[axis] == wanted[i];
            if (roles[axis] == ROLE_COUNT && (nameless < 0 || wanted[i] == ROLE_COLUMN)) {
                nameless = axis;
            }
        }
        if (!taken && nameless >= 0) {
            roles[nameless] = wanted[i];
        }
    }
}

bool frame_array_orient(struct frame_array *frames, const char *axes, bool guess)
{
    const struct array *array = frames->array;
    enum role roles[ROLE_COUNT] = {ROLE_COUNT, ROLE_COUNT, ROLE_COUNT};
    int named = axes ? parse_roles(axes, roles) : ROLE_COUNT;
    int stored[ARRAY_MAX_RANK];
    int count = significant_axes(&array->shape, named, stored);
    if (count == 0 || count > ROLE_COUNT || (axes && count != named)) {
        return false;
    }
    if (guess || !axes) {
        fill_roles(roles, count);
    }
    for (enum role role = ROLE_FRAME; role < ROLE_COUNT; role++) {
        frames->axes[role] = -1;
        frames->set.sizes[role] = frames->set.tile[role] = 1;
    }
    for (int i = 0; i < count; i++) {
        enum role role = roles[i];
        if (role == ROLE_COUNT || frames->axes[role] >= 0) {
            return false;
        }
        frames->axes[role] = stored[i];
        frames->set.sizes[role] = array->shape.sizes[stored[i]];
        frames->set.tile[role] =
            size_max(size_min(array->tile[stored[i]], frames->set.sizes[role]), 1);
    }
    const int *at = frames->axes;
    frames->set.narrow = array_is_narrow(array) && at[ROLE_FRAME] < at[ROLE_COLUMN] &&
                         at[ROLE_ROW] < at[ROLE_COLUMN] &&
                         (at[ROLE_ROW] < 0 || at[ROLE_FRAME] < at[ROLE_ROW]);
    return at[ROLE_COLUMN] >= 0;
}

void frame_array_order(const struct frame_array *frames, bool with_frames, char *axes, size_t size)
{
    static const char *const names[ROLE_COUNT] = {"theta", "y", "x"};
    axes[0] = '\0';
    for (int axis = 0; axis < frames->array->shape.rank; axis++) {
        for (enum role role = with_frames ? ROLE_FRAME : ROLE_ROW; role < ROLE_COUNT; role++) {
            if (frames->axes[role] == axis) {
                text_append(axes, size, "%s%s", *axes ? ":" : "", names[role]);
            }
        }
    }
}

static struct array_box box_of(const struct frame_array *frames, struct frame_range range)
{
    struct array_box box = array_whole(frames->array);
    if (frames->axes[ROLE_FRAME] >= 0) {
        box.start[frames->axes[ROLE_FRAME]] = range.first_frame;
        box.count[frames->axes[ROLE_FRAME]] = range.frames;
    }
    if (frames->axes[ROLE_ROW] >= 0) {
        box.start[frames->axes[ROLE_ROW]] = range.first_row;
        box.count[frames->axes[ROLE_ROW]] = range.rows;
    }
    return box;
}

bool frame_array_check_written(const struct frameset *set, struct frame_range range,
                               struct fault *fault)
{
    struct array_box box = box_of(frame_array_of(set), range);
    return array_check_written(frame_array_of(set)->array, &box, fault);
}

/* A narrow set is stored in the order in which it is read. */
bool frame_array_read_narrow(const struct frameset *set, struct frame_range range, uint16_t *values,
                             struct fault *fault)
{
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL); /* the library keeps this setting for each thread */
    struct array_box box = box_of(frame_array_of(set), range);
    return array_read_narrow(frame_array_of(set)->array, &box, values, fault);
}

/* Copies a plane of `lines` × `columns` from any strides to lines that are `pitch` apart. */
static void copy_plane(const float *from, size_t line_stride, size_t column_stride, float *to,
                       size_t pitch, size_t lines, size_t columns)
{
    size_t width = column_stride == 1 ? columns : BLOCK;
    for (size_t left = 0; left < columns; left += width) {
        size_t right = size_min(left + width, columns);
        for (size_t line = 0; line < lines; line++) {
            for (size_t column = left; column < right; column++) {
                to[line * pitch + column] = from[line * line_stride + column * column_stride];
            }
        }
    }
}

bool frame_array_read(const struct frameset *set, struct frame_range range, float *values,
                      struct fault *fault)
{
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL); /* the library keeps this setting for each thread */
    const struct frame_array *frames = frame_array_of(set);
    size_t count = range.frames, rows = range.rows;
    size_t columns = frames->set.sizes[ROLE_COLUMN];
    struct array_box box = box_of(frames, range);
    size_t strides[ROLE_COUNT] = {1, 1, 1};
    for (enum role role = ROLE_FRAME; role < ROLE_COUNT; role++) {
        for (int axis = frames->axes[role] + 1; axis < frames->array->shape.rank; axis++) {
            strides[role] *= box.count[axis];
        }
    }
    if (strides[ROLE_COLUMN] == 1 && (rows == 1 || strides[ROLE_ROW] == columns)) {
        return array_read_floats(frames->array, &box, values, fault);
    }
    float *stored = malloc(count * rows * columns * sizeof *stored);
    bool ok =
        (stored || FAIL_MEMORY(fault)) && array_read_floats(frames->array, &box, stored, fault);
    /* Each plane holds the stored order's fastest axis, so that cache lines are used whole. */
    if (ok && strides[ROLE_FRAME] < strides[ROLE_ROW]) {
        for (size_t row = 0; row < rows; row++) {
            copy_plane(stored + row * strides[ROLE_ROW], strides[ROLE_FRAME], strides[ROLE_COLUMN],
                       values + row * columns, rows * columns, count, columns);
        }
    } else if (ok) {
        for (size_t frame = 0; frame < count; frame++) {
            copy_plane(stored + frame * strides[ROLE_FRAME], strides[ROLE_ROW],
                       strides[ROLE_COLUMN], values + frame * rows * columns, columns, rows,
                       columns);
        }
    }
    free(stored);
    return ok;
}
