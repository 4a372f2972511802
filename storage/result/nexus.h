/* What the groups of a result file are called and hold (NeXus NXtomoproc). */
#ifndef RIPGD_STORAGE_RESULT_NEXUS_H
#define RIPGD_STORAGE_RESULT_NEXUS_H

#include "storage/result/result.h"

/* Makes the file with its plot attributes and axes, and with room for the slices. */
bool nexus_create(const char *path, const struct result_layout *layout, struct fault *fault);

/* Adds the record and the slices' checksums to a file that has none. */
bool nexus_add_record(const char *path, size_t slices, const uint32_t *checksums,
                      const struct result_record *record, struct fault *fault);

/* Reads the layout back, and the offset of the first slice in the file. *checksums is NULL if the
 * file has none; the caller frees them. What is no whole result is FAULT_DAMAGED. */
bool nexus_read_layout(const char *path, struct result_layout *layout, size_t *offset,
                       uint32_t **checksums, struct fault *fault);

#endif
