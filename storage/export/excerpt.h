/* A part of one result, with nothing left open: its shape, its place, and its numbers. It belongs
 * to one thread at a time. */
#ifndef RIPGD_STORAGE_EXPORT_EXCERPT_H
#define RIPGD_STORAGE_EXPORT_EXCERPT_H

#include "storage/export/part.h"
#include "storage/result/volume.h"

struct excerpt {
    struct volume *volume; /* borrowed */
    struct part part;      /* as asked for, but integers have both min and max */
    struct box box;
    struct nexus_plot plot;
};

bool excerpt_make(struct excerpt *excerpt, struct volume *volume, const struct part *part,
                  struct fault *fault);

/* The same cut, with a bin that is `times` as large. */
struct excerpt excerpt_coarser(const struct excerpt *excerpt, size_t times);

/* Whether it is whole slices as the result holds them. */
bool excerpt_is_verbatim(const struct excerpt *excerpt);

size_t excerpt_slice_bytes(const struct excerpt *excerpt);

/* NumPy's name of its type, such as "<u2". */
const char *excerpt_dtype(const struct excerpt *excerpt);

/* Reads `count` of its own voxels from `start` on, little-endian and in C order. Whatever the type,
 * `room` must hold as many floats. */
bool excerpt_read(const struct excerpt *excerpt, const size_t start[3], const size_t count[3],
                  float *room, struct fault *fault);

#endif
