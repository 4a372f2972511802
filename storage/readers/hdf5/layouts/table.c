/* The layouts of HDF5 files. */
#include "storage/readers/hdf5/layout.h"

extern const struct layout layout_native, layout_exchange, layout_fxi, layout_nxtomo, layout_als,
    layout_matlab_matrix, layout_helsinki, layout_keyed, layout_nxdata, layout_paths;

/* A layout that is recognised by fixed names stands before one that searches for its arrays. */
const struct layout *const layouts[] = {
    &layout_native,
    &layout_exchange,
    &layout_fxi,
    &layout_nxtomo,
    &layout_als,
    &layout_matlab_matrix,
    &layout_helsinki,
    &layout_keyed,
    &layout_nxdata,
    &layout_paths,
    NULL,
};
