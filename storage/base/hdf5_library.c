#include "storage/base/hdf5_library.h"

#include <hdf5.h>

bool hdf5_library_check(struct fault *fault)
{
    hbool_t safe = false;
    return (H5is_library_threadsafe(&safe) >= 0 && safe) ||
           FAIL(fault, FAULT_SYSTEM,
                "The HDF5 library that was loaded is not thread-safe, and would damage results. "
                "Use one built with --enable-threadsafe; ldd shows which one ripgd finds, and "
                "LD_LIBRARY_PATH or an environment module may have chosen it.");
}
