/* Parallel beam. Both models are one formula: with c = max(|cos θ|, |sin θ|), a pixel at distance d
 * from a ray weighs clamp(((c + S)/2 − d) / (c·S), 0, 1/c). S = c gives Joseph's linear
 * interpolation, and S = min(|cos θ|, |sin θ|) the length of the intersection. */
#ifndef RIPGD_SOLVER_OPERATOR_PARALLEL_H
#define RIPGD_SOLVER_OPERATOR_PARALLEL_H

#include "solver/operator/projector.h"

void parallel_init(struct projector *projector);

#endif
