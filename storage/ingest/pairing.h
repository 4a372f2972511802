/* Scans with a flat for each view. Where the beam changes from view to view, and each flat saw the
 * same beam as its view, the view's own flat is better than their average, though it is noisier. */
#ifndef RIPGD_STORAGE_INGEST_PAIRING_H
#define RIPGD_STORAGE_INGEST_PAIRING_H

#include "storage/ingest/references.h"

/* Sets `partners` to the flat of each view, if the scan has them and they fit better; else to NULL.
 * Says which. They are borrowed from the recording. */
bool pairing_choose(const struct references *references, const struct frame **partners,
                    struct fault *fault);

/* Changes a line of a view from the averaged flat to its own. Both are line integrals under the
 * averaged flat. Where its own has no valid pixel or no beam, the average stays. */
void pairing_apply(float *view, const float *partner, size_t columns);

#endif
