/* Angles and lengths, from whatever unit a file has to degrees and millimetres. */
#ifndef RIPGD_STORAGE_READERS_HDF5_QUANTITY_H
#define RIPGD_STORAGE_READERS_HDF5_QUANTITY_H

#include "storage/readers/hdf5/value.h"
#include "storage/readers/lengths.h"

/* Degrees in one unit of the angles at `path`: by the user's angle_unit, else the dataset's
 * attribute, else an angle_unit beside it, else 1. Returns 0 on failure. */
double quantity_angle_scale(struct tree *tree, const char *path, struct fault *fault);

/* The angles at `path` in degrees, which the caller frees. `scale` is set as by
 * quantity_angle_scale. */
double *quantity_angles(struct tree *tree, const char *path, size_t *count, double *scale,
                        struct fault *fault);

enum length_rule {
    LENGTH_SIZE,   /* not negative; where it states no unit, `unit` is assumed, with a warning */
    LENGTH_SIGNED, /* the same, of either sign */
    LENGTH_IN_UNIT /* a size in a layout that states `unit` for all its lengths: no warning */
};

/* Reads owner/name. It is 0 if there is none, and also, with a warning, if it cannot be used. */
bool quantity_length(struct tree *tree, const char *owner, const char *name, const char *unit,
                     enum length_rule rule, double *millimetres, struct fault *fault);

/* Reads the two sizes of a pixel. If only one is there, the pixel is square. */
bool quantity_pitch(struct tree *tree, const char *owner, const char *column_name,
                    const char *row_name, const char *usual_unit, struct pitch *pitch,
                    struct fault *fault);

/* How many of the camera's pixels make one of the frames'; 1 where `detector` does not say. */
struct pitch quantity_binning(struct tree *tree, const char *detector);

#endif
