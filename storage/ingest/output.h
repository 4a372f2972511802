/* Reads the file at `path`, and writes the folder that storage/scan/scan.h describes. */
#ifndef RIPGD_STORAGE_INGEST_OUTPUT_H
#define RIPGD_STORAGE_INGEST_OUTPUT_H

#include <stdint.h>

#include "storage/base/digest.h"
#include "storage/readers/reading.h"

struct output_target {
    const char *folder;
    size_t limit;               /* bytes that each array may take */
    uint32_t *checksum;         /* gets the sinogram's, for a scan that will be kept; else NULL */
    struct file_digest *digest; /* gets that of the inventory's files in use; may be NULL */
};

/* The description is written last. */
bool output_write_scan(struct reading *reading, const char *path, struct output_target target,
                       struct fault *fault);

bool output_write_geometry(struct reading *reading, const char *path, const char *folder,
                           struct fault *fault);

bool output_write_survey(struct reading *reading, const char *path, const char *folder,
                         struct fault *fault);

#endif
