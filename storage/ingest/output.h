/* Reads the file at `path`, and writes the folder that storage/scan/scan.h describes. */
#ifndef RIPGD_STORAGE_INGEST_OUTPUT_H
#define RIPGD_STORAGE_INGEST_OUTPUT_H

#include <stdint.h>

#include "storage/readers/reading.h"

/* The arrays may take `limit` bytes each. The description is written last. For a scan that will be
 * kept, *checksum gets the sinogram's; otherwise pass NULL. */
bool output_write_scan(struct reading *reading, const char *path, const char *folder, size_t limit,
                       uint32_t *checksum, struct fault *fault);

bool output_write_geometry(struct reading *reading, const char *path, const char *folder,
                           struct fault *fault);

#endif
