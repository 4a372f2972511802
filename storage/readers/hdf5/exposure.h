/* How long each frame was exposed, and what a beam monitor read meanwhile. Each call does nothing
 * if its path is absent, and warns if what it holds cannot be used. */
#ifndef RIPGD_STORAGE_READERS_HDF5_EXPOSURE_H
#define RIPGD_STORAGE_READERS_HDF5_EXPOSURE_H

#include "storage/readers/hdf5/value.h"

/* Reads the count_time or exposure_time that lies beside the views. */
void exposure_read_beside(struct tree *tree, struct recording *recording);

/* Reads the exposure of the views, unless it is known; with it that of the flats and darks which
 * share their array, or have their own beside them. */
void exposure_read(struct tree *tree, struct recording *recording, const char *path);

/* The same for `frames`, which are flats or darks in an array of their own. A time without a unit
 * has that of the views'. */
void exposure_read_apart(struct tree *tree, struct recording *recording, const char *path,
                         struct frames *frames);

/* Call it once the exposures are read. The first monitor that can be used is kept. */
void exposure_read_monitor(struct tree *tree, struct recording *recording, const char *path);

#endif
