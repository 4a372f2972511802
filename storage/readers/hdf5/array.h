/* A dataset of numbers, in any type and storage form, read without ever taking fill values for
 * data. It holds no file open between reads, so a scan may have thousands. */
#ifndef RIPGD_STORAGE_READERS_HDF5_ARRAY_H
#define RIPGD_STORAGE_READERS_HDF5_ARRAY_H

#include "storage/readers/hdf5/plain.h"

struct array *array_open(struct tree *tree, const char *path, struct fault *fault);
void array_close(struct array *array); /* NULL is allowed */

/* Refuses a box that holds something which was never written. Every read does this too. */
bool array_check_written(const struct array *array, const struct array_box *box,
                         struct fault *fault);

/* Read a box in the stored order. What a virtual dataset leaves unmapped is NaN. */
bool array_read_floats(const struct array *array, const struct array_box *box, float *values,
                       struct fault *fault);
bool array_read_doubles(const struct array *array, const struct array_box *box, double *values,
                        struct fault *fault);

/* The same without widening, for an array that holds 16-bit counts itself. */
bool array_is_narrow(const struct array *array);
bool array_read_narrow(const struct array *array, const struct array_box *box, uint16_t *values,
                       struct fault *fault);

#endif
