/* NumPy's .npy format, version 1.0, for float32. */
#ifndef RIPGD_STORAGE_EXPORT_NPY_H
#define RIPGD_STORAGE_EXPORT_NPY_H

#include <stddef.h>

enum { NPY_HEADER_SIZE = 128 };

/* What goes before the values of a C-ordered array of rank 2 or 3. */
void npy_header(char header[NPY_HEADER_SIZE], const size_t *shape, size_t rank);

#endif
