/* Solves one problem after another on a plan. A solver belongs to its team's leader. Creating it
 * allocates; starting and iterating do not.
 *
 * Images here are plain arrays (slices, size, size), and data are (views, rows, columns). */
#ifndef RIPGD_SOLVER_METHOD_SOLVER_H
#define RIPGD_SOLVER_METHOD_SOLVER_H

#include "solver/method/plan.h"
#include "solver/method/state_part.h"

/* Uses the settings' method, fidelity, block, scaling and dimensions. The geometry's arrays must
 * outlive the plan. */
struct plan *plan_create(const struct geometry *geometry, const struct settings *settings,
                         const struct kernels *kernels, struct thread_team *team,
                         struct fault *fault);
void plan_destroy(struct plan *plan); /* NULL is allowed */

struct solver;

/* Borrows the plan and the team. Later settings may differ from these in their numbers alone. */
struct solver *solver_create(const struct plan *plan, const struct settings *settings,
                             struct thread_team *team, struct fault *fault);
void solver_destroy(struct solver *solver); /* NULL is allowed */

/* The same two in the caller's arena, which owns them. NULL if it fails, or if planning is
 * interrupted. With a counting arena they estimate their memory, and serve only to count more. */
struct plan *plan_build(const struct projector *projector, const struct settings *settings,
                        struct thread_team *team, struct arena *arena);
struct solver *solver_build(const struct plan *plan, const struct settings *settings,
                            struct thread_team *team, struct arena *arena);

struct problem {
    const float *data;  /* b; borrowed until the next start */
    const float *start; /* for START_GIVEN: start_size wide, and multiplied by start_scale */
    size_t start_size;
    float start_scale;
    bool
        start_is_inverse; /* it comes from a back-projection of the data, and is trusted like one */
    /* Views to leave out of the fit, or NULL. Needs blocks of a view, or rays in golden order. */
    const bool *held_out;
    /* For METHOD_FOURIER: an image on the grid to take as the data's back-projection, or NULL. */
    const float *back_projection;
};

/* The start is projected on the constraint. A direct method has its result when this returns. */
void solver_start(struct solver *solver, const struct settings *settings,
                  const struct problem *problem);

/* One pass through the data. False if the team was interrupted, which spoils the iterate. It does
 * nothing for a direct method. */
bool solver_cycle(struct solver *solver);
bool solver_cycle_with_step(struct solver *solver, double step); /* in place of the settings' t */

size_t solver_cycles_done(const struct solver *solver);

struct measures {
    size_t cycle;
    double residual_norm, relative_residual; /* ‖Ax − b‖, and that over ‖b‖ */
    double objective;                        /* with exact TV, whatever the smoothing */
    double change;                           /* over the last cycle, relative to ‖x‖ */
    double step;
    double seconds; /* since the start, measuring included */
};

/* The views of a volume that are projected between two calls of the gate. */
enum { SOLVER_VOLUME_VIEWS = 16 };

/* Costs a projection of all views. */
struct measures solver_measure(struct solver *solver);

/* The norm of b − Ax over one detector row of all views, just after solver_measure or solver_run.
 */
double solver_row_residual(const struct solver *solver, size_t row);

/* b − Ax for one view, valid until the solver is next used. */
const float *solver_view_residual(struct solver *solver, size_t view);

/* The middle size × size of the iterate, times `scale`. */
void solver_export(const struct solver *solver, size_t size, float scale, float *image);
/* The same for one slice of it. */
void solver_export_region(const struct solver *solver, size_t slice,
                          const struct grid_region *region, float *image);
void solver_export_slice(const struct solver *solver, size_t slice, size_t size, float scale,
                         float *image);

/* The memory that a checkpoint must hold. Written back after solver_start, between cycles, it makes
 * the solver go on exactly as the one that it came from. Returns the number of parts. */
size_t solver_state(struct solver *solver, struct state_part parts[SOLVER_STATE_PARTS]);

enum stop_reason {
    STOP_CYCLES,
    STOP_SECONDS,
    STOP_RESIDUAL,
    STOP_CHANGE,
    STOP_DISCREPANCY,
    STOP_NCP,
    STOP_MONITOR,
};

struct monitor {
    void *context;
    bool wants_measures; /* else `cycle` gets the cycle's number alone, unless a rule needs more */
    /* After each cycle; `last` tells that a rule says stop. Returning false stops too. */
    bool (*cycle)(void *context, struct solver *solver, const struct measures *measures, bool last);
};

struct outcome {
    enum stop_reason reason;
    struct measures measures;
};

/* Cycles until a rule says stop. Fails with FAULT_DIVERGED or FAULT_INTERRUPTED; on success the
 * iterate is finite. The monitor may be NULL. A direct method is reported as one cycle. */
bool solver_run(struct solver *solver, const struct monitor *monitor, struct outcome *outcome,
                struct fault *fault);

#endif
