#include "server/queue/job_state.h"

#include <string.h>

#include "storage/database/database.h"

const char *const job_state_names[] = {"queued", "running",  "succeeded",
                                       "failed", "canceled", NULL};

enum job_state job_state_of(const json_t *row)
{
    enum job_state state = JOB_QUEUED;
    while (state < JOB_CANCELED &&
           strcmp(job_state_names[state], database_text(row, "state")) != 0) {
        state++;
    }
    return state;
}
