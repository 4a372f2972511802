/* Histograms, and a tally from which any can be made without the values. Safe from any thread. */
#ifndef RIPGD_STORAGE_RESULT_TALLY_H
#define RIPGD_STORAGE_RESULT_TALLY_H

#include <stddef.h>
#include <stdint.h>

#include "storage/result/window.h"

/* Equal bins, each without its upper edge, but for the last. */
struct histogram {
    struct value_window span;
    size_t bins;
    size_t *counts; /* the caller's; they start as 0 */
    size_t below, above;
};

/* Both leave out what is not finite. */
void histogram_add(struct histogram *histogram, const float *values, size_t count);
void tally_extend(struct value_window *extremes, const float *values, size_t count);

/* A class is the floats that share their first 20 bits, so it is 1/2048 of its values wide at most.
 */
enum { TALLY_CLASSES = 1 << 20 };
void tally_add(size_t counts[TALLY_CLASSES], const float *values, size_t count);

struct tally_entry {
    size_t class, count;
};

/* A class that an edge divides is shared out by length. `extremes` are those of all the values. */
void histogram_add_class(struct histogram *histogram, struct tally_entry entry,
                         struct value_window extremes);

#endif
