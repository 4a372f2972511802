/* How long each frame was exposed, and what a beam monitor read meanwhile. Each reader does nothing
 * if its path is absent, and warns if what it holds cannot be used. */
#ifndef RIPGD_STORAGE_FORMATS_EXPOSURE_H
#define RIPGD_STORAGE_FORMATS_EXPOSURE_H

#include "storage/formats/recording.h"

/* Reads the count_time or exposure_time that lies beside the views. */
void exposure_read_beside(struct source *source, struct recording *recording);

/* Reads the exposure of the views, unless it is known; with it that of the flats and darks which
 * are stacked with them, or have their own beside them. */
void exposure_read(struct source *source, struct recording *recording, const char *path);

/* The same for `frames`, which are flats or darks in a stack of their own. A time without a unit
 * has that of the views'. */
void exposure_read_apart(struct source *source, struct recording *recording, const char *path,
                         struct frames *frames);

/* Call it once the exposures are read. The first monitor that can be used is kept. */
void exposure_read_monitor(struct source *source, struct recording *recording, const char *path);

#endif
