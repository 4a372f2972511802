/* From a spec and a scan to a result file. The daemon's workers, `ripgd run` and a cluster's tasks
 * all call this. */
#ifndef RIPGD_SERVER_PIPELINE_PIPELINE_H
#define RIPGD_SERVER_PIPELINE_PIPELINE_H

#include "server/pipeline/reconstruction.h"

bool pipeline_run(const struct reconstruction_setup *setup,
                  const struct reconstruction_observer *observer,
                  struct reconstruction_outcome *outcome, struct fault *fault);

/* Only the stages from the one with the name `first` to that with the name `last`. */
bool pipeline_run_stages(struct reconstruction *job, const char *first, const char *last,
                         struct fault *fault);

#endif
