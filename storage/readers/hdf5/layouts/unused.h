/* What a file says that would change the picture, and that ripgd does not apply. */
#ifndef RIPGD_STORAGE_READERS_HDF5_LAYOUTS_UNUSED_H
#define RIPGD_STORAGE_READERS_HDF5_LAYOUTS_UNUSED_H

#include "storage/readers/hdf5/value.h"

enum unused_kind {
    UNUSED_POSITION, /* of the sample stage or the detector: it matters if it changes from view to
                        view */
    UNUSED_SHIFT,    /* the same, in pixels */
    UNUSED_FLIP,     /* this and the following matter unless they are zero or false */
    UNUSED_TILT,
    UNUSED_FEED,
    UNUSED_MASK
};

struct unused {
    enum unused_kind kind;
    const char *name; /* below the group; NULL ends a list */
};

#define UNUSED_LEAST_MOTION 0.1 /* pixels; less is the noise of an encoder */

/* How many pixels at the sample one of a position's unit is; 0 if that is not known. */
double unused_pixels_in(struct tree *tree, const struct recording *recording, const char *path);

/* Warns of each item that is there and matters. */
void unused_warn(struct tree *tree, const struct recording *recording, const char *group,
                 const struct unused *items);

#endif
