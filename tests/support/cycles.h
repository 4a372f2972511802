/* Whole cycles of the paper's equations, one component after another and with nothing fused. */
#ifndef RIPGD_TESTS_SUPPORT_CYCLES_H
#define RIPGD_TESTS_SUPPORT_CYCLES_H

#include "solver/method/plan.h"
#include "tests/support/equations.h"

/* Runs the settings' cycles. The plan tells only which rays make up each component. */
void cycles_follow(struct equations *equations, const struct plan *plan);

#endif
