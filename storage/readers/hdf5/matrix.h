/* A user's system matrix: SciPy's compressed rows, or MATLAB's compressed columns. */
#ifndef RIPGD_STORAGE_READERS_HDF5_MATRIX_H
#define RIPGD_STORAGE_READERS_HDF5_MATRIX_H

#include "storage/readers/hdf5/value.h"

/* The reader's `read_matrix`. */
bool matrix_read(struct tree *tree, const struct recording *recording, struct matrix *matrix,
                 struct fault *fault);

/* Sets `folded_views` if the data are one long vector that nothing else has split into views. */
void matrix_find_views(struct tree *tree, struct recording *recording);

#endif
