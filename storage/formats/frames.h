/* Detector frames, wherever they are stored and in whatever order of axes. */
#ifndef RIPGD_STORAGE_FORMATS_FRAMES_H
#define RIPGD_STORAGE_FORMATS_FRAMES_H

#include "storage/formats/array.h"

enum role { ROLE_FRAME, ROLE_ROW, ROLE_COLUMN, ROLE_COUNT };

/* An array, seen as (frames, rows, columns). */
struct stack {
    struct array *array;
    int axes[ROLE_COUNT]; /* the array's axis in each role, or −1 */
    size_t sizes[ROLE_COUNT];
    size_t tile[ROLE_COUNT];
    struct stack *next; /* in its owner's list */
};

struct frame {
    const struct stack *stack;
    size_t index;
    double position; /* of a flat or dark: when it was taken, in views; −0.5 is before all */
    double exposure; /* in seconds; 0 if it is not known */
    double monitor;  /* what the beam monitor read; 0 if it is not known */
};

/* Frames of one size. */
struct frames {
    struct frame *items;
    size_t count, room;
};

/* The role that an axis's name suggests, or ROLE_COUNT. */
enum role stack_role_named(const char *name);

/* Gives the axes their roles from names such as "y:theta:x"; NULL means the usual order. With
 * `guess`, names that are not known take the roles that are left. False if they do not fit. */
bool stack_orient(struct stack *stack, const char *axes, bool guess);

/* Writes the stack's order as names, without the axis of frames unless `with_frames`. */
void stack_order(const struct stack *stack, bool with_frames, char *axes, size_t size);

bool frames_add(struct frames *frames, struct frame frame, struct fault *fault);

/* Adds all frames of a stack. */
bool frames_add_stack(struct frames *frames, const struct stack *stack, double position,
                      struct fault *fault);

/* Refuses frames that were never written. */
bool frames_check_written(const struct frame *frames, size_t count, struct fault *fault);

/* Reads some rows of each frame into (count, rows, columns). */
bool frames_read(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                 float *values, struct fault *fault);

#endif
