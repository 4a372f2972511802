/* Paganin's phase retrieval, for a sample of one material. The values stay attenuation. */
#ifndef RIPGD_SOLVER_PREPARE_PAGANIN_H
#define RIPGD_SOLVER_PREPARE_PAGANIN_H

#include "solver/prepare/step.h"

extern const struct prepare_step paganin_step;

#endif
