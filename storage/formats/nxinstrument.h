/* What a NeXus entry, the plan's home, says of its source, sample, detector and monitor. These are
 * the `describe` and `annotate` of every NeXus layout. */
#ifndef RIPGD_STORAGE_FORMATS_NXINSTRUMENT_H
#define RIPGD_STORAGE_FORMATS_NXINSTRUMENT_H

#include "storage/formats/layout.h"

bool nxinstrument_describe(struct source *source, const struct plan *plan,
                           struct recording *recording, struct fault *fault);
void nxinstrument_annotate(struct source *source, const struct plan *plan,
                           struct recording *recording);

#endif
