/* Loads rows as the solver takes them: the chosen views, prepared and binned. Rows are counted
 * after selection and binning. Each thread needs a loader of its own, which must not move. */
#ifndef RIPGD_SERVER_PIPELINE_ROW_LOADER_H
#define RIPGD_SERVER_PIPELINE_ROW_LOADER_H

#include "server/pipeline/frame_bands.h"

struct row_loader {
    const struct reconstruction *job;
    /* Its members share the rows of a volume, and its gate can interrupt. May be NULL. */
    struct thread_team *team;
    struct row_steps steps;
    struct sinogram sinogram; /* the row that was last loaded by itself */
    float *further_row;
    float *volume;
    size_t volume_rows;
};

/* Borrows the job and the team. Destroy it even if this fails. */
bool row_loader_create(struct row_loader *loader, const struct reconstruction *job,
                       struct thread_team *team, struct fault *fault);
void row_loader_destroy(struct row_loader *loader);

/* (views, rows, columns), valid until the next load; NULL on failure. */
const float *row_loader_load(struct row_loader *loader, struct range rows, struct fault *fault);

/* The same, written to a file instead. */
bool row_loader_write(struct row_loader *loader, struct range rows, int file, struct fault *fault);

/* One row into `sinogram` as the search for the axis wants it: with every column, and with only the
 * steps of NEEDS_DETECTOR_ROW. */
bool row_loader_load_raw(struct row_loader *loader, size_t row, struct fault *fault);

/* Makes findings of what the steps have found since the last call; it needs the job's mutex as
 * reconstruction_find does. Sizes are given only where they do not depend on which rows came first.
 */
void row_loader_tell(struct row_loader *loader, struct reconstruction *job, bool with_sizes);

#endif
