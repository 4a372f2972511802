/* Virtual datasets. Their sources are found and read here, because the library would look for them
 * anywhere on the machine, and would read a missing one as zeros. For array.c alone. */
#ifndef RIPGD_STORAGE_FORMATS_MOSAIC_H
#define RIPGD_STORAGE_FORMATS_MOSAIC_H

#include "storage/formats/array.h"

/* Sets the array's mosaic and tile, and its shape where the sources decide that. */
bool mosaic_open(struct source *source, struct array *array, hid_t dataset, hid_t creation,
                 int depth, struct fault *fault);
void mosaic_close(struct mosaic *mosaic); /* NULL is allowed */

/* Refuses a box that reaches past the end of a source, or into what one has not written. */
bool mosaic_check_written(const struct array *array, const struct array_box *box,
                          struct fault *fault);

bool mosaic_read(const struct array *array, hid_t type, hid_t memory, hid_t selection, void *values,
                 struct fault *fault);

#endif
