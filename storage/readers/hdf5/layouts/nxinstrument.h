/* What a NeXus entry (places->home) says of its source, sample, detector and monitor. These are
 * the `describe` and `annotate` of every NeXus layout. */
#ifndef RIPGD_STORAGE_READERS_HDF5_LAYOUTS_NXINSTRUMENT_H
#define RIPGD_STORAGE_READERS_HDF5_LAYOUTS_NXINSTRUMENT_H

#include "storage/readers/hdf5/layout.h"

bool nxinstrument_describe(struct tree *tree, const struct places *places,
                           struct recording *recording, struct fault *fault);
void nxinstrument_annotate(struct tree *tree, const struct places *places,
                           struct recording *recording);

#endif
