/* The values of a finished result: any box of them, binned or not, and their statistics.
 *
 * All that is given has been verified, if the result has checksums or an overview. With an overview
 * that costs little more than the box; without, each slice that is touched is read once as a whole.
 * A volume belongs to one thread at a time, and stays readable if the result is deleted. */
#ifndef RIPGD_STORAGE_RESULT_VOLUME_H
#define RIPGD_STORAGE_RESULT_VOLUME_H

#include <stdatomic.h>

#include "storage/result/result.h"
#include "storage/result/tally.h"

enum volume_axis { VOLUME_Z, VOLUME_Y, VOLUME_X };

/* Along each axis, `count` means of `factor` voxels each, from the result's voxel `first` on. */
struct box {
    size_t first[3], count[3], factor[3];
};

struct volume;

/* Once *abandon is true, reading fails as FAULT_INTERRUPTED. It is borrowed, and may be NULL. */
struct volume *volume_open(const char *path, const atomic_bool *abandon, struct fault *fault);
void volume_close(struct volume *volume); /* NULL is allowed */

const struct result *volume_result(const struct volume *volume);

/* Whether overview_make would make a coarse box or a histogram cheaper. */
bool volume_lacks_overview(const struct volume *volume);

/* FAULT_INTERRUPTED once the work is to be abandoned. */
bool volume_check_wanted(const struct volume *volume, struct fault *fault);

/* Verifies all of a small result at once, so that damage shows before a reply has begun. */
bool volume_verify_small(struct volume *volume, struct fault *fault);

/* The box must lie inside. `values` are in C order. */
bool volume_read(struct volume *volume, const struct box *box, float *values, struct fault *fault);

/* The plane across an axis: (size, size) for z, and (slices, size) for the others. */
bool volume_read_section(struct volume *volume, enum volume_axis axis, size_t index, float *image,
                         struct fault *fault);

/* As window_find. */
bool volume_window(struct volume *volume, struct value_window *window, struct fault *fault);

/* Fills a histogram; an end of its span that is NaN becomes the volume's extreme. It is exact, but
 * from an overview, whose tally places each value to within 1/2048 of itself. */
bool volume_histogram(struct volume *volume, struct histogram *histogram, struct fault *fault);

#endif
