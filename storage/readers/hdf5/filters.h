/* The compression filters that detectors use beyond HDF5's own, for reading. They are linked in,
 * because the plugins are not all packaged, and loading plugins lets a file choose what code runs.
 */
#ifndef RIPGD_STORAGE_READERS_HDF5_FILTERS_H
#define RIPGD_STORAGE_READERS_HDF5_FILTERS_H

#include <hdf5.h>

#include "solver/base/fault.h"

bool filters_register(void);

/* Refuses a dataset, given its creation properties, that needs a filter which we lack. */
bool filters_check(hid_t creation, const char *path, struct fault *fault);

#endif
