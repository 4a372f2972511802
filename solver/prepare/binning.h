/* Binning of detector columns. The detector's pixel grows by the factor. */
#ifndef RIPGD_SOLVER_PREPARE_BINNING_H
#define RIPGD_SOLVER_PREPARE_BINNING_H

#include "solver/sinogram/sinogram.h"

/* Averages each `factor` columns, 1 ≤ factor ≤ columns, in place. The sinogram then has
 * columns / factor columns: those left over at the end are dropped. */
void binning_apply(struct sinogram *sinogram, size_t factor);

/* Where a position on the detector, such as the centre, lies among the binned pixels. */
double binning_position(double position, size_t factor);

#endif
