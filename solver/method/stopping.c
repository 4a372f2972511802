/* Cycling until a rule says stop. */
#include "solver/method/methods.h"
#include "solver/method/solver.h"
#include "solver/method/state.h"

/* A residual this many times the start's means divergence: after any cycle, and in a result. */
static const double diverged_midway = 1e4, diverged_at_end = 100;
/* The discrepancy principle stops at this multiple of the noise. */
static const double discrepancy_margin = 1.02;

static bool fail_diverged(const struct solver *solver, struct fault *fault)
{
    const struct settings *settings = &solver->settings;
    fault_set(fault, FAULT_DIVERGED, "/solver/step/initial",
              "The iteration diverged in cycle %zu. Lower solver.step.initial (now %g)%s or "
              "solver.relaxation (now %g).",
              solver->progress.cycle, settings->step_initial,
              solver_regularizer(solver) == REGULARIZER_NONE ? "" : ", solver.regularizer.weight",
              settings->relaxation);
    return false;
}

/* Whether the residual is further from white noise than in both cycles before. */
static bool past_whitest(struct solver *solver)
{
    double *earlier = solver->progress.ncp_distances;
    size_t lines = solver->projector->rays / solver->projector->geometry.columns;
    double distance = ncp_distance(solver->ncp, solver->residual, lines);
    bool past = solver->progress.cycle > 2 && distance > fmax(earlier[0], earlier[1]);
    earlier[0] = earlier[1];
    earlier[1] = distance;
    return past;
}

static bool should_stop(struct solver *solver, const struct measures *now, enum stop_reason *reason)
{
    const struct stop_settings *stop = &solver->settings.stop;
    if (stop->relative_residual > 0 && now->relative_residual <= stop->relative_residual) {
        *reason = STOP_RESIDUAL;
    } else if (stop->noise_level > 0 &&
               now->relative_residual <= discrepancy_margin * stop->noise_level) {
        *reason = STOP_DISCREPANCY;
    } else if (stop->rule == STOP_RULE_NCP && past_whitest(solver)) {
        *reason = STOP_NCP;
    } else if (stop->change > 0 && now->change <= stop->change) {
        *reason = STOP_CHANGE;
    } else if (now->cycle >= stop->cycles) {
        *reason = STOP_CYCLES;
    } else if (stop->seconds > 0 && now->seconds >= stop->seconds) {
        *reason = STOP_SECONDS;
    } else {
        return false;
    }
    return true;
}

/* False if the iterate is no use, or the team was interrupted. */
static bool inspect(struct solver *solver, bool measure, double limit, struct measures *now,
                    struct fault *fault)
{
    const struct progress *progress = &solver->progress;
    *now = measure ? solver_measure(solver)
                   : (struct measures){.cycle = progress->cycle,
                                       .change = progress->change,
                                       .seconds = progress->seconds};
    if (!thread_team_check(solver->team, fault)) {
        return false;
    }
    return (isfinite(now->change) && isfinite(now->objective) &&
            now->residual_norm <= limit * progress->baseline) ||
           fail_diverged(solver, fault);
}

bool solver_run(struct solver *solver, const struct monitor *monitor, struct outcome *outcome,
                struct fault *fault)
{
    bool measure =
        (monitor && monitor->wants_measures) || stop_needs_measures(&solver->settings.stop);
    struct measures *now = &outcome->measures;
    bool direct = method_kind(solver->settings.method)->direct;
    if (direct) {
        solver->progress.cycle = 1; /* its result is there, and is reported like one cycle's */
        outcome->reason = STOP_CYCLES;
    }
    for (bool last = false; !last;) {
        solver_cycle(solver);
        if (!inspect(solver, measure, diverged_midway, now, fault)) {
            return false;
        }
        last = should_stop(solver, now, &outcome->reason) || direct;
        if (monitor && !monitor->cycle(monitor->context, solver, now, last) && !last) {
            outcome->reason = STOP_MONITOR;
            last = true;
        }
    }
    if (!measure && !inspect(solver, true, diverged_at_end, now, fault)) {
        return false;
    }
    return now->residual_norm <= diverged_at_end * solver->progress.baseline ||
           fail_diverged(solver, fault);
}
