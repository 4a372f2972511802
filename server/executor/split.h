/* A job of independent rows, in parts. The daemon keeps the decisions, the checkpoint and the
 * result; the tasks only solve slices. The preview row is a part of its own, so it ends early. */
#ifndef RIPGD_SERVER_EXECUTOR_SPLIT_H
#define RIPGD_SERVER_EXECUTOR_SPLIT_H

#include "server/executor/cluster.h"

bool split_run(const struct executor_job *job, struct reconstruction_outcome *outcome,
               struct fault *fault);

#endif
