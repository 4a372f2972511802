/* Beam hardening: thick parts filter a white beam, so their line integrals read too low. */
#ifndef RIPGD_SOLVER_PREPARE_HARDENING_H
#define RIPGD_SOLVER_PREPARE_HARDENING_H

#include "solver/prepare/step.h"

extern const struct prepare_step hardening_step;

#endif
