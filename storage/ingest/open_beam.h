/* Whether the flats are what the views would be without the object. */
#ifndef RIPGD_STORAGE_INGEST_OPEN_BEAM_H
#define RIPGD_STORAGE_INGEST_OPEN_BEAM_H

#include "storage/ingest/references.h"

/* Refuses flats that are the dark level and noise. Call it before dead pixels are marked. */
bool open_beam_check_flats(const struct references *references, struct fault *fault);

/* Given the mean of the scan's line integrals, refuses flats that are far dimmer than the views,
 * and warns of flats that are somewhat dimmer. */
bool open_beam_check_views(struct reading *reading, double mean_integral, struct fault *fault);

#endif
