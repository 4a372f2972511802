/* What Data Exchange says in /measurement and /process of the detector and its frames. */
#ifndef RIPGD_STORAGE_READERS_HDF5_LAYOUTS_EXCHANGE_INSTRUMENT_H
#define RIPGD_STORAGE_READERS_HDF5_LAYOUTS_EXCHANGE_INSTRUMENT_H

#include "storage/readers/hdf5/layout.h"

/* Sets the pixel, as seen at the sample. */
bool exchange_instrument_describe(struct tree *tree, struct recording *recording,
                                  struct fault *fault);

/* The layout's `annotate`. */
void exchange_instrument_annotate(struct tree *tree, const struct places *places,
                                  struct recording *recording);

#endif
