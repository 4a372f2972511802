/* Taking up what an interrupted attempt has left in the work folder. */
#include "server/pipeline/checkpoint.h"
#include "server/pipeline/stages.h"

bool stage_read(struct reconstruction *job, struct fault *fault)
{
    if (!checkpoint_load(job, fault)) {
        return false;
    }
    job->resumed = job->result;
    pace_start(&job->pace, (double)job->done / (double)range_length(job->part),
               job->setup->threads);
    reconstruction_progress(job, job->pace.base);
    for (size_t i = job->setup->shown_cycles;
         job->observer->recalled && i < json_array_size(job->history); i++) {
        job->observer->recalled(job->observer->context, json_array_get(job->history, i));
    }
    return true;
}
