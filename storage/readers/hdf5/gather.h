/* Opens the arrays at a layout's places, and matches views, flats, darks and angles. */
#ifndef RIPGD_STORAGE_READERS_HDF5_GATHER_H
#define RIPGD_STORAGE_READERS_HDF5_GATHER_H

#include "storage/readers/hdf5/layout.h"

bool gather_scan(struct tree *tree, const struct layout *layout, const struct places *places,
                 struct recording *recording, struct fault *fault);

#endif
