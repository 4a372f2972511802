/* A result as float32 TIFF, a page a slice; BigTIFF where 4 GB do not hold it. */
#ifndef RIPGD_STORAGE_EXPORT_TIFF_H
#define RIPGD_STORAGE_EXPORT_TIFF_H

#include "storage/export/download.h"
#include "storage/result/result.h"

/* Fills an empty download, for slices that begin at `offset` in the result file. Returns false if
 * memory runs out. */
bool tiff_lay_out(struct download *download, const struct result_layout *layout, size_t offset);

#endif
