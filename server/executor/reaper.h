/* The ledger, a folder beside the database, has a file for each array: its name is the array's, and
 * it holds the job's id. Once that job has ended, however and whenever, the array is canceled and
 * its folder removed. So a job's end never waits for Slurm, and nothing is touched that another
 * daemon keeps in the same shared folder. */
#ifndef RIPGD_SERVER_EXECUTOR_REAPER_H
#define RIPGD_SERVER_EXECUTOR_REAPER_H

#include "server/executor/cluster.h"

/* Notes, before anything is made under the name `array`, which job that will belong to. */
bool reaper_enter(const struct cluster *cluster, const char *array, const char *job,
                  struct fault *fault);

void *reaper_main(void *context); /* its argument is the cluster; it returns once that is closing */

#endif
