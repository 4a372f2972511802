/* An array seen as (frames, rows, columns), in whatever order its axes are stored. */
#ifndef RIPGD_STORAGE_READERS_HDF5_FRAME_ARRAY_H
#define RIPGD_STORAGE_READERS_HDF5_FRAME_ARRAY_H

#include "storage/readers/hdf5/array.h"

struct frame_array {
    struct frameset set;
    int axes[ROLE_COUNT]; /* the array's axis in each role, or −1 */
    struct array *array;
};

/* Every set of an HDF5 recording is one. */
static inline const struct frame_array *frame_array_of(const struct frameset *set)
{
    return (const struct frame_array *)set;
}

/* The recording owns it. It is not oriented yet. */
struct frame_array *frame_array_open(struct tree *tree, struct recording *recording,
                                     const char *path, struct fault *fault);

/* The role that an axis's name suggests, or ROLE_COUNT. */
enum role axis_role_named(const char *name);

/* Gives the axes their roles from names such as "y:theta:x"; NULL means the usual order. With
 * `guess`, names that are not known take the roles that are left. False if they do not fit. */
bool frame_array_orient(struct frame_array *frames, const char *axes, bool guess);

/* Writes the order as names, without the axis of frames unless `with_frames`. */
void frame_array_order(const struct frame_array *frames, bool with_frames, char *axes, size_t size);

/* The reader's `check_written`, `read_frames` and `read_narrow`. */
bool frame_array_check_written(const struct frameset *set, struct frame_range range,
                               struct fault *fault);
bool frame_array_read(const struct frameset *set, struct frame_range range, float *values,
                      struct fault *fault);
bool frame_array_read_narrow(const struct frameset *set, struct frame_range range, uint16_t *values,
                             struct fault *fault);

#endif
