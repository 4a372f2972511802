/* Passing the views of a file that is being written with SWMR on to an open dataset, whose job
 * follows them. They only make its preview: intake_take closes it with the whole file. */
#ifndef RIPGD_SERVER_WATCH_RELAY_H
#define RIPGD_SERVER_WATCH_RELAY_H

#include "server/watch/intake.h"

/* Whether the survey shows views to pass on. Does not wait. */
bool relay_is_behind(const struct intake *intake);

/* Passes on some, and opens the dataset and submits its job if need be. May block for long. */
bool relay_views(struct intake *intake, struct fault *fault);

#endif
