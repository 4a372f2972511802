/* Which views are taken: the user's `views`, and scans that are not whole. */
#ifndef RIPGD_STORAGE_FORMATS_SELECTION_H
#define RIPGD_STORAGE_FORMATS_SELECTION_H

#include "storage/formats/recording.h"

/* Keeps the views that the user has chosen, with their angles. */
bool selection_apply(struct source *source, struct recording *recording, struct fault *fault);

/* Refuses views that were never written; and a file that its writer has not closed, unless the user
 * has chosen views. */
bool selection_check_whole(struct source *source, const struct recording *recording,
                           struct fault *fault);

/* Adds to a refusal how to take the first `views` views, if they make a scan. Returns false. */
bool selection_advise(size_t views, struct fault *fault);

#endif
