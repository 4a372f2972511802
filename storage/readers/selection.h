/* Which views are taken: the user's `views`, and scans that are not whole. */
#ifndef RIPGD_STORAGE_READERS_SELECTION_H
#define RIPGD_STORAGE_READERS_SELECTION_H

#include "storage/readers/recording.h"

/* Keeps the views that the user has chosen, with their angles. */
bool selection_apply(struct recording *recording, struct fault *fault);

/* Refuses views that were never written. */
bool selection_check_written(const struct recording *recording, struct fault *fault);

/* Adds to a refusal how to take the first `views` views, if they make a scan. Returns false. */
bool selection_advise(size_t views, struct fault *fault);

/* How many views from the first on were written, given that not all were. */
size_t selection_count_written(const struct frames *views);

#endif
