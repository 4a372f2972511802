/* A solver with its plan and team, for tests. Any failure fails the test. */
#ifndef RIPGD_TESTS_SUPPORT_RIG_H
#define RIPGD_TESTS_SUPPORT_RIG_H

#include "solver/method/solver.h"
#include "solver/phantom/phantom.h"

struct rig {
    struct thread_team *team;
    struct plan *plan;
    struct solver *solver;
};

/* Damped block ART with ρ = 1, t = 0.1, no regularizer and no box, for three cycles. */
struct settings rig_settings(size_t block);

struct rig rig_create(const struct geometry *geometry, const struct settings *settings,
                      const struct kernels *kernels, size_t threads);
void rig_destroy(struct rig *rig);

/* `start` is for START_GIVEN, and as wide as the grid. */
void rig_start(const struct rig *rig, const struct settings *settings, const float *data,
               const float *start);
struct outcome rig_run(const struct rig *rig);
float *rig_image(const struct rig *rig); /* lasts until the test ends */

/* All of the above, on one thread and the best kernels. `outcome` may be NULL. */
float *rig_solve(const struct geometry *geometry, const struct settings *settings,
                 const float *data, struct outcome *outcome);

/* An analytic scan of the head phantom that lasts until the test ends. */
struct phantom rig_phantom(size_t size, size_t columns, size_t views, double noise);

#endif
