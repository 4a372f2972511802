/* `ripgd run --task FOLDER`: one part of a cluster job, on a compute node. */
#ifndef RIPGD_SERVER_EXECUTOR_TASK_H
#define RIPGD_SERVER_EXECUTOR_TASK_H

#include <stddef.h>

#include "solver/base/fault.h"

/* Goes on from where an earlier attempt ended. It takes over SIGTERM and SIGINT, on which it saves
 * its state, so call it while the process has one thread. */
bool task_run(const char *folder, size_t threads, struct fault *fault);

#endif
