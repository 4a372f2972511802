/* The states of a job. From JOB_SUCCEEDED on, it has ended. */
#ifndef RIPGD_SERVER_QUEUE_JOB_STATE_H
#define RIPGD_SERVER_QUEUE_JOB_STATE_H

#include <jansson.h>

enum job_state {
    JOB_QUEUED,
    JOB_RUNNING,
    JOB_SUCCEEDED,
    JOB_FAILED,
    JOB_CANCELED,
    JOB_STATE_COUNT
};
extern const char *const job_state_names[JOB_STATE_COUNT + 1]; /* ends with NULL */

enum job_state job_state_of(const json_t *row);

#endif
