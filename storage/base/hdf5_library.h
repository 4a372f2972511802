/* What ripgd needs of the HDF5 library that it finds at run time. */
#ifndef RIPGD_STORAGE_BASE_HDF5_LIBRARY_H
#define RIPGD_STORAGE_BASE_HDF5_LIBRARY_H

#include "solver/base/fault.h"

/* Fails unless it is thread-safe: it may be another build than the one compiled against. */
bool hdf5_library_check(struct fault *fault);

#endif
