/* The sample stage's positions, as shifts of each view's picture. */
#ifndef RIPGD_STORAGE_READERS_HDF5_LAYOUTS_POSITIONS_H
#define RIPGD_STORAGE_READERS_HDF5_LAYOUTS_POSITIONS_H

#include "storage/readers/hdf5/layouts/unused.h"

/* `axes` are the items along the rows and across them, below the group. What moves becomes the
 * recording's shifts; or a warning, if its unit is unknown or the file has said otherwise. Files
 * disagree on the signs, so a job checks them against the data. */
void positions_read(struct tree *tree, struct recording *recording, const char *group,
                    const struct unused axes[2]);

#endif
