#include "storage/result/window.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

enum { SAMPLES = 1 << 18, ROW_SAMPLES = 256, FEWEST_SLICES = 32, CLIPPED_ONE_IN = 1000 };

struct value_window window_between(double min, double max)
{
    return (struct value_window){min, max > min ? max : min + fmax(1, fabs(min))};
}

bool window_complete(struct value_window *window, struct value_window usual, struct fault *fault)
{
    window->min = isnan(window->min) ? usual.min : window->min;
    window->max = isnan(window->max) ? usual.max : window->max;
    return (window->min < window->max && window->max - window->min <= 2.0 * FLT_MAX) ||
           FAIL(fault, FAULT_INVALID,
                "min must be below max, and both within the range of float32; but they come to "
                "%.9g and %.9g. Give both.",
                window->min, window->max);
}

static int by_value(const void *left, const void *right)
{
    return (*(const float *)left > *(const float *)right) -
           (*(const float *)left < *(const float *)right);
}

/* A place in the index-th of `parts` pieces. It moves with `turn`, so that samples form no lattice
 * that a thin wall could slip through. */
static size_t pick(size_t length, size_t index, size_t parts, size_t turn)
{
    enum { PRIME = 7919 };
    return (index * length + turn * PRIME % length) / parts;
}

bool window_find(size_t slices, size_t size, window_row_reader *read_row, void *context,
                 struct value_window *window, struct fault *fault)
{
    size_t columns = size_min(size, ROW_SAMPLES), lines = SAMPLES / columns;
    size_t planes = size_min(slices, size_max(FEWEST_SLICES, lines / size));
    size_t rows = size_min(size, lines / planes), count = 0;
    float *samples = memory_array(SAMPLES, sizeof *samples), *row = memory_array(size, sizeof *row);
    bool ok = (samples && row) || FAIL_MEMORY(fault);
    for (size_t line = 0; ok && line < planes * rows; line++) {
        size_t plane = line / rows, z = (2 * plane + 1) * slices / (2 * planes);
        size_t y = rows == size ? line % rows : pick(size, line % rows, rows, plane);
        ok = read_row(context, z, y, row, fault);
        for (size_t i = 0; ok && i < columns; i++) {
            float value = row[columns == size ? i : pick(size, i, columns, line)];
            samples[count] = value;
            count += isfinite(value) != 0;
        }
    }
    *window = window_between(0, 0);
    if (ok && count) {
        qsort(samples, count, sizeof *samples, by_value);
        size_t clipped = count / CLIPPED_ONE_IN;
        if (samples[clipped] == samples[count - 1 - clipped]) {
            clipped = 0; /* a tiny object on an empty background */
        }
        *window = window_between(samples[clipped], samples[count - 1 - clipped]);
    }
    free(samples);
    free(row);
    return ok;
}
