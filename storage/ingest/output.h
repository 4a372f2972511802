/* Writes the folder that storage/scan/scan.h describes. */
#ifndef RIPGD_STORAGE_INGEST_OUTPUT_H
#define RIPGD_STORAGE_INGEST_OUTPUT_H

#include "storage/formats/recording.h"

/* The arrays may take `limit` bytes each. The description is written last. */
bool output_write_scan(struct source *source, struct recording *recording, const char *folder,
                       size_t limit, struct fault *fault);

bool output_write_geometry(struct source *source, const char *folder, struct fault *fault);

#endif
