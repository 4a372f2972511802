/* Threads that work on one problem in lockstep. One thread, the leader, owns a team and is its
 * member 0; only team_barrier and team_size are for the others. */
#ifndef RIPGD_SOLVER_BASE_TEAM_H
#define RIPGD_SOLVER_BASE_TEAM_H

#include <stddef.h>

#include "solver/base/fault.h"

struct team;

struct team *team_create(size_t size, struct fault *fault);
void team_destroy(struct team *team); /* NULL is allowed */
size_t team_size(const struct team *team);

/* Every member runs the task, with denormal numbers flushed to zero; returns when all have. */
void team_run(struct team *team, void (*task)(void *context, size_t member), void *context);

/* Inside a task: waits until every member has come here. */
void team_barrier(struct team *team);

/* Long computations call team_proceed between their steps. It asks the gate, which may block to
 * share the CPUs. Once the gate has said no, the answer stays no. */
void team_set_gate(struct team *team, bool (*gate)(void *context), void *context);
bool team_proceed(struct team *team);

/* The same, for a caller that reports: fills FAULT_INTERRUPTED. */
bool team_check(struct team *team, struct fault *fault);

/* A clock, in seconds, that stands still while the gate blocks. */
double team_seconds(const struct team *team);

#endif
