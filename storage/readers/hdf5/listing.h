/* A quantity that a file gives once, or for each frame, or for each view. */
#ifndef RIPGD_STORAGE_READERS_HDF5_LISTING_H
#define RIPGD_STORAGE_READERS_HDF5_LISTING_H

#include "storage/readers/hdf5/value.h"

struct listing {
    double *values; /* owned by the caller */
    size_t count;
    bool per_view; /* else it is of the frames in the views' array, or a constant */
};

/* False if there is none at `path`; also, with a warning, if it does not fit the scan. */
bool listing_read(struct tree *tree, const struct recording *recording, const char *path,
                  struct listing *listing);

/* The value for one of the chosen views. */
double listing_of_view(const struct listing *listing, const struct recording *recording,
                       size_t view);

/* The value for a flat or dark; NaN if the listing has none for it. */
double listing_of_frame(const struct listing *listing, const struct recording *recording,
                        const struct frame *frame);

#endif
