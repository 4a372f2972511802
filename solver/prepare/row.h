/* What several steps read off a row. It is worked out when first needed, and kept from step to step
 * and row to row. A row belongs to the leader of its team. */
#ifndef RIPGD_SOLVER_PREPARE_ROW_H
#define RIPGD_SOLVER_PREPARE_ROW_H

#include "solver/prepare/step.h"

/* With fewer views, nothing tells a defect from the object. */
enum { ROW_LEAST_VIEWS = 24, ROW_LEAST_COLUMNS = 24 };

static inline bool row_can_be_judged(const struct prepare_row *row)
{
    return row->sinogram.views >= ROW_LEAST_VIEWS && row->sinogram.columns >= ROW_LEAST_COLUMNS;
}

/* For a row that can be judged; the second also needs the axis. NULL if memory runs out. */
const struct view_blocks *row_blocks(struct prepare_row *row, struct fault *fault);
struct glance *row_glance(struct prepare_row *row, struct fault *fault);

/* Takes one offset a column from every view. */
void row_subtract(struct prepare_row *row, const float *restrict offsets);

/* Asks a counting arena for both. */
void row_count(const struct geometry *geometry, struct thread_team *team, struct arena *arena);

void row_release(struct prepare_row *row);

#endif
