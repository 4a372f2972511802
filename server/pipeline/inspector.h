/* What the stages that decide look at the scan with: threads, a loader, and the rows that show the
 * object best. It belongs to the thread that runs the pipeline, and must not move once started. */
#ifndef RIPGD_SERVER_PIPELINE_INSPECTOR_H
#define RIPGD_SERVER_PIPELINE_INSPECTOR_H

#include "server/pipeline/row_loader.h"
#include "server/pipeline/thread_lease.h"
#include "solver/tune/survey.h"

enum { INSPECTED_ROWS = 9 };

struct inspector {
    struct reconstruction *job; /* NULL while it is stopped */
    struct thread_lease lease;
    struct row_loader loader;
    size_t rows[INSPECTED_ROWS], count; /* the most telling first; none until they are ranked */
};

bool inspector_start(struct inspector *inspector, struct reconstruction *job, struct fault *fault);
void inspector_stop(struct inspector *inspector); /* also of one that is all zeros */

/* Ranks the rows if the request leaves anything to the data. */
bool inspector_choose_rows(struct inspector *inspector, struct fault *fault);

/* Ranks them in any case, unless that has been done. */
bool inspector_rank_rows(struct inspector *inspector, struct fault *fault);

/* Loads a row and measures it. */
bool inspector_survey(struct inspector *inspector, size_t row, struct survey *survey,
                      struct fault *fault);

#endif
