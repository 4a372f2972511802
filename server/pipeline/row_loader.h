/* Loads rows as the solver takes them: the chosen views, prepared and binned. Rows are counted
 * after selection and binning. Each thread needs a loader of its own. */
#ifndef RIPGD_SERVER_PIPELINE_ROW_LOADER_H
#define RIPGD_SERVER_PIPELINE_ROW_LOADER_H

#include "server/pipeline/reconstruction.h"

struct row_loader {
    const struct reconstruction *job;
    struct thread_team *team;           /* its gate can interrupt a load between two steps */
    struct sinogram sinogram;           /* the row that was last loaded */
    size_t changed[PREPARE_MOST_STEPS]; /* by each step, in the last row_loader_load */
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

/* One row into `sinogram` as the search for the axis wants it: with every column, and without the
 * steps that NEEDS_SINOGRAM. */
bool row_loader_load_raw(struct row_loader *loader, size_t row, struct fault *fault);

#endif
