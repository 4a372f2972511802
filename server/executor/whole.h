/* A job that cannot be split is one task, which decides and solves it all. The daemon only repeats
 * its reports, and takes its result. */
#ifndef RIPGD_SERVER_EXECUTOR_WHOLE_H
#define RIPGD_SERVER_EXECUTOR_WHOLE_H

#include "server/executor/cluster.h"

bool whole_run(const struct executor_job *job, struct reconstruction_outcome *outcome,
               struct fault *fault);

#endif
