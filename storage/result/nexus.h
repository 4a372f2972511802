/* What the groups of a result file are called and hold (NeXus NXtomoproc). */
#ifndef RIPGD_STORAGE_RESULT_NEXUS_H
#define RIPGD_STORAGE_RESULT_NEXUS_H

#include <jansson.h>
#include <stdint.h>

#include "solver/base/fault.h"

struct result_layout {
    size_t slices, size;       /* (slices, size, size) */
    double pixel, slice_pitch; /* in length_unit; values are per length_unit */
    double first_z;            /* the height of slice 0, likewise */
    char length_unit[32];
    double x, y; /* of the slices' middle */
};

/* A result's array, or a part's, along z, y and x. */
struct nexus_plot {
    size_t shape[3];
    double first[3], step[3]; /* the middle of voxel 0, and the way to the next; y's is negative */
    char unit[32];
    size_t value_bytes;     /* 4 for floats; 2 or 1 for unsigned integers */
    double min, max, scale; /* an integer n stands for min + n·scale, and the largest for max */
};

struct nexus_plot nexus_plot_of(const struct result_layout *layout);

/* How the slices came about; it is kept beside them. */
struct result_provenance {
    const json_t *resolved; /* the request, with nothing left to decide */
    const json_t *history;  /* the data of each cycle event */
    const json_t *tuning;   /* may be NULL */
    const json_t *warnings; /* strings */
    const json_t *findings; /* may be NULL */
    const json_t *source;   /* the type, name and probe that the scan gives; may be NULL */
    const char *stop_reason;
    const char *input_name, *input_sha256;
    const double *residual_norms; /* each slice's last; NaN where slices have none of their own */
};

/* Makes the file with its plot attributes and axes, and with room for the slices. */
bool nexus_create(const char *path, const struct result_layout *layout, struct fault *fault);

/* Adds the provenance and the slices' checksums to a file that has none. */
bool nexus_add_provenance(const char *path, size_t slices, const uint32_t *checksums,
                          const struct result_provenance *provenance, struct fault *fault);

/* Makes a file in memory with this plot and the provenance of the result at `path`. Its values, at
 * *offset, are a hole. Returns its descriptor, or -1. */
int nexus_sketch_part(const char *path, const struct nexus_plot *plot, size_t *offset,
                      struct fault *fault);

/* Reads the layout back, and the offset of the first slice in the file. *checksums is NULL if the
 * file has none; the caller frees them. What is no whole result is FAULT_DAMAGED. */
bool nexus_read_layout(const char *path, struct result_layout *layout, size_t *offset,
                       uint32_t **checksums, struct fault *fault);

#endif
