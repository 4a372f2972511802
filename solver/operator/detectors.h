/* Views of a volume as the kernels want them: column by column, and without the factor that belongs
 * to each ray alone (fan_view.h). Threads may work on different detectors or columns at once. */
#ifndef RIPGD_SOLVER_OPERATOR_DETECTORS_H
#define RIPGD_SOLVER_OPERATOR_DETECTORS_H

#include "solver/operator/fan_view.h"

/* They start as zeros, and whoever uses one leaves it so. */
struct detectors {
    const struct projector *projector;
    struct heights heights;
    size_t count, floats; /* of one */
    float *values;
    float *row_slopes; /* squared */
};

size_t detector_floats(const struct projector *projector);

/* Borrows the projector. */
struct detectors detectors_create(const struct projector *projector, size_t count,
                                  struct arena *arena);

static inline float *detector_at(const struct detectors *detectors, size_t index, size_t column)
{
    return detectors->values + COLUMN_MARGIN + index * detectors->floats +
           column * detectors->heights.row_stride;
}

/* Some columns of one detector, as the view that they stand for. */
struct detector_part {
    size_t index;
    struct range columns;
    const struct fan_view *view;
    bool squared; /* for A∘A */
};

/* From and to a view's (rows, columns). Storing also clears. */
void detector_load(const struct detectors *detectors, struct detector_part part,
                   const float *values);
void detector_store(const struct detectors *detectors, struct detector_part part, float *values);
void detector_clear(const struct detectors *detectors, size_t index, struct range columns);

#endif
