/* Takes rows through the steps of preparation, and keeps what those find. Each thread needs its
 * own, which must not move once it is made. */
#ifndef RIPGD_SERVER_PIPELINE_ROW_STEPS_H
#define RIPGD_SERVER_PIPELINE_ROW_STEPS_H

#include "server/pipeline/reconstruction.h"

struct row_steps {
    const struct reconstruction *job;
    struct thread_team *gate; /* can interrupt between two steps; may be NULL */
    /* While it is set, the steps look at each row before they mend it, and decide in these. They
     * must be the job's. */
    struct prepare_settings *deciding;
    struct finding found[FINDING_KINDS][2]; /* by kind and action: the largest so far */

    struct prepare_scan scan;
    struct prepare_row row;
    int band_file; /* the rows of the last band, or −1. Writing over them is quicker than anew */
    float *flat;
};

/* Borrows the job. Destroy it even if this fails. */
bool row_steps_create(struct row_steps *steps, const struct reconstruction *job,
                      struct thread_team *gate, struct fault *fault);
void row_steps_destroy(struct row_steps *steps);

/* Reads the job's views of a detector row, and applies the steps of NEEDS_DETECTOR_ROW. `values`
 * has room for all the scan's views. */
bool row_steps_read(struct row_steps *steps, size_t row, float *values, struct fault *fault);

/* Applies those of NEEDS_SINOGRAM. `unchanged`: the values are as row_steps_read last left them. */
bool row_steps_finish(struct row_steps *steps, float *values, bool unchanged, struct fault *fault);

void row_steps_note(struct row_steps *steps, const struct finding *finding);

#endif
