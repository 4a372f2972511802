/* Writes a recording's views as line integrals, one row's sinogram after another. */
#ifndef RIPGD_STORAGE_INGEST_CONVERT_H
#define RIPGD_STORAGE_INGEST_CONVERT_H

#include "storage/ingest/calibration.h"
#include "storage/ingest/sink.h"

/* the sink is open for reading and writing. */
bool convert_views(const struct recording *recording, const struct calibration *calibration,
                   struct sink *sink, struct fault *fault);

#endif
