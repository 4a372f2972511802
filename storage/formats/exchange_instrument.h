/* What Data Exchange says in /measurement and /process of the detector and its frames. */
#ifndef RIPGD_STORAGE_FORMATS_EXCHANGE_INSTRUMENT_H
#define RIPGD_STORAGE_FORMATS_EXCHANGE_INSTRUMENT_H

#include "storage/formats/layout.h"

/* Sets the pixel, as seen at the sample. */
bool exchange_instrument_describe(struct source *source, struct recording *recording,
                                  struct fault *fault);

/* The layout's `annotate`. */
void exchange_instrument_annotate(struct source *source, const struct plan *plan,
                                  struct recording *recording);

#endif
