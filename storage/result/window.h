/* The values between which nearly all of a volume lies. Safe from any thread. */
#ifndef RIPGD_STORAGE_RESULT_WINDOW_H
#define RIPGD_STORAGE_RESULT_WINDOW_H

#include <stddef.h>

#include "solver/base/fault.h"

struct value_window {
    double min, max; /* per length_unit; min is below max */
};

typedef bool window_row_reader(void *context, size_t z, size_t y, float *row, struct fault *fault);

/* Leaves out a thousandth of the values at each end, as a PNG does. It looks at 262,144 of the
 * (slices, size, size), which are spread evenly and always the same. */
bool window_find(size_t slices, size_t size, window_row_reader *read_row, void *context,
                 struct value_window *window, struct fault *fault);

/* The same ends, but apart if they are equal. */
struct value_window window_between(double min, double max);

/* Gives an end that is NaN the usual one. FAULT_INVALID unless min is then below max. */
bool window_complete(struct value_window *window, struct value_window usual, struct fault *fault);

#endif
