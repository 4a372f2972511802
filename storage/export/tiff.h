/* One slice as a TIFF of its own, for the formats that hold many. */
#ifndef RIPGD_STORAGE_EXPORT_TIFF_H
#define RIPGD_STORAGE_EXPORT_TIFF_H

#include "storage/export/download.h"

enum { TIFF_NAME_SIZE = 40 };

/* Names sort in the order of the slices. */
void tiff_name_slice(char name[TIFF_NAME_SIZE], const struct excerpt *excerpt, size_t slice);

/* The size of that file. FAULT_TOO_LARGE if it is 4 GB or more. */
bool tiff_measure_slice(const struct excerpt *excerpt, size_t slice, size_t *bytes,
                        struct fault *fault);

/* Appends the file, once it has been measured. */
void tiff_add_slice(struct download *download, const struct excerpt *excerpt, size_t slice);

#endif
