#include "storage/formats/frames.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/scan/description.h"

enum { BLOCK = 32 }; /* the side of the squares in which values are transposed */

enum role stack_role_named(const char *name)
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
        roles[count++] = stack_role_named(name);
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

bool stack_orient(struct stack *stack, const char *axes, bool guess)
{
    const struct array *array = stack->array;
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
        stack->axes[role] = -1;
        stack->sizes[role] = stack->tile[role] = 1;
    }
    for (int i = 0; i < count; i++) {
        enum role role = roles[i];
        if (role == ROLE_COUNT || stack->axes[role] >= 0) {
            return false;
        }
        stack->axes[role] = stored[i];
        stack->sizes[role] = array->shape.sizes[stored[i]];
        stack->tile[role] = size_max(size_min(array->tile[stored[i]], stack->sizes[role]), 1);
    }
    return stack->axes[ROLE_COLUMN] >= 0;
}

void stack_order(const struct stack *stack, bool with_frames, char *axes, size_t size)
{
    static const char *const names[ROLE_COUNT] = {"theta", "y", "x"};
    axes[0] = '\0';
    for (int axis = 0; axis < stack->array->shape.rank; axis++) {
        for (enum role role = with_frames ? ROLE_FRAME : ROLE_ROW; role < ROLE_COUNT; role++) {
            if (stack->axes[role] == axis) {
                text_append(axes, size, "%s%s", *axes ? ":" : "", names[role]);
            }
        }
    }
}

bool frames_add(struct frames *frames, struct frame frame, struct fault *fault)
{
    if (frames->count == DESCRIPTION_MAX_VIEWS) {
        return REFUSE(fault, "%s has more than %d frames, which is the limit. Check its axes.",
                      frame.stack->array->path, DESCRIPTION_MAX_VIEWS);
    }
    if (frames->count == frames->room) {
        size_t room = 2 * frames->room + 64;
        struct frame *items = realloc(frames->items, room * sizeof *items);
        if (!items) {
            return FAIL_MEMORY(fault);
        }
        frames->items = items;
        frames->room = room;
    }
    frames->items[frames->count++] = frame;
    return true;
}

bool frames_add_stack(struct frames *frames, const struct stack *stack, double position,
                      struct fault *fault)
{
    for (size_t index = 0; index < stack->sizes[ROLE_FRAME]; index++) {
        if (!frames_add(frames, (struct frame){stack, index, .position = position}, fault)) {
            return false;
        }
    }
    return true;
}

/* How many frames from the first on lie next to each other in one stack. */
static size_t run_length(const struct frame *frames, size_t count)
{
    size_t length = 1;
    while (length < count && frames[length].stack == frames->stack &&
           frames[length].index == frames->index + length) {
        length++;
    }
    return length;
}

static struct array_box run_box(const struct frame *first, size_t count, size_t first_row,
                                size_t rows)
{
    const struct stack *stack = first->stack;
    struct array_box box = array_whole(stack->array);
    if (stack->axes[ROLE_FRAME] >= 0) {
        box.start[stack->axes[ROLE_FRAME]] = first->index;
        box.count[stack->axes[ROLE_FRAME]] = count;
    }
    if (stack->axes[ROLE_ROW] >= 0) {
        box.start[stack->axes[ROLE_ROW]] = first_row;
        box.count[stack->axes[ROLE_ROW]] = rows;
    }
    return box;
}

bool frames_check_written(const struct frame *frames, size_t count, struct fault *fault)
{
    for (size_t done = 0, length; done < count; done += length) {
        const struct stack *stack = frames[done].stack;
        length = run_length(frames + done, count - done);
        struct array_box box = run_box(frames + done, length, 0, stack->sizes[ROLE_ROW]);
        if (!array_check_written(stack->array, &box, fault)) {
            return false;
        }
    }
    return true;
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

static bool read_run(const struct frame *first, size_t count, size_t first_row, size_t rows,
                     float *values, struct fault *fault)
{
    const struct stack *stack = first->stack;
    size_t columns = stack->sizes[ROLE_COLUMN];
    struct array_box box = run_box(first, count, first_row, rows);
    size_t strides[ROLE_COUNT] = {1, 1, 1};
    for (enum role role = ROLE_FRAME; role < ROLE_COUNT; role++) {
        for (int axis = stack->axes[role] + 1; axis < stack->array->shape.rank; axis++) {
            strides[role] *= box.count[axis];
        }
    }
    if (strides[ROLE_COLUMN] == 1 && (rows == 1 || strides[ROLE_ROW] == columns)) {
        return array_read_floats(stack->array, &box, values, fault);
    }
    float *stored = malloc(count * rows * columns * sizeof *stored);
    bool ok =
        (stored || FAIL_MEMORY(fault)) && array_read_floats(stack->array, &box, stored, fault);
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

bool frames_read(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                 float *values, struct fault *fault)
{
    for (size_t done = 0, length; done < count; done += length) {
        length = run_length(frames + done, count - done);
        size_t offset = done * rows * frames->stack->sizes[ROLE_COLUMN];
        if (!read_run(frames + done, length, first_row, rows, values + offset, fault)) {
            return false;
        }
    }
    return true;
}
