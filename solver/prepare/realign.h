/* Resampling frames as an upright detector that stands still would have seen them. That lets a
 * small roll, and shifts, keep the fast matrices of the circle. Safe from any thread. */
#ifndef RIPGD_SOLVER_PREPARE_REALIGN_H
#define RIPGD_SOLVER_PREPARE_REALIGN_H

#include "solver/prepare/step.h"

/* Radians. A greater roll would lose too much of a frame's corners. */
#define REALIGN_MOST_ROLL (20 * M_PI / 180)

extern const struct prepare_step realign_step;

/* Aligned pixel (c, r) is at origin + c·per_column + r·per_row on the detector, as (column, row).
 */
struct realignment {
    double origin[2], per_column[2], per_row[2];
    size_t rows, columns;
    bool turns; /* if not, each row is only moved to its own centre */
};

/* For the geometry's detector, roll and centres, and a picture that has moved by so many pixels.
 * A detector so low that no turned row would fit on it is not turned, unless it sees a cone. */
struct realignment realignment_of(const struct geometry *geometry, bool cone, double columns,
                                  double rows);

/* One aligned row, by cubic interpolation. `frame` holds the detector's rows `held`. Beyond those
 * the object is taken to go on along the axis. `work` has room for a row. */
void realign_row(const struct realignment *realignment, const float *frame, struct range held,
                 size_t row, float *work, float *out);

#endif
