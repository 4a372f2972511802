/* Lines of the written sinograms that had no valid pixel: lost frames and dead detector rows. */
#ifndef RIPGD_STORAGE_INGEST_BLANKS_H
#define RIPGD_STORAGE_INGEST_BLANKS_H

#include "storage/ingest/sink.h"
#include "storage/readers/recording.h"

/* `blank` is (rows, views). A line is interpolated between the nearest angles, and a row without
 * any valid line is copied from the nearest row. Refuses a scan that has lost too much. */
bool blanks_fill(const struct recording *recording, const bool *blank, struct sink *sink,
                 struct fault *fault);

#endif
