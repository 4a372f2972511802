/* Threads that work on one problem in lockstep. One thread, the leader, owns a team and is its
 * member 0; only thread_team_barrier and thread_team_size are for the others. */
#ifndef RIPGD_SOLVER_BASE_THREAD_TEAM_H
#define RIPGD_SOLVER_BASE_THREAD_TEAM_H

#include <stddef.h>

#include "solver/base/arena.h"
#include "solver/base/fault.h"

struct thread_team;

struct thread_team *thread_team_create(size_t size, struct fault *fault);
void thread_team_destroy(struct thread_team *team); /* NULL is allowed */
size_t thread_team_size(const struct thread_team *team);

/* A team that has a size but no threads, to count memory with. NULL if the arena fails. */
struct thread_team *thread_team_for_counting(size_t size, struct arena *arena);

/* Every member runs the work, with denormal numbers flushed to zero; returns when all have. */
void thread_team_run(struct thread_team *team, void (*work)(void *context, size_t member),
                     void *context);

/* Inside the work: waits until every member has come here. */
void thread_team_barrier(struct thread_team *team);

/* Long computations call thread_team_proceed between their steps. It asks the gate, which may block
 * to share the CPUs. Once the gate has said no, the answer stays no. */
void thread_team_set_gate(struct thread_team *team, bool (*gate)(void *context), void *context);
bool thread_team_proceed(struct thread_team *team);

/* The same before a step that is `share` of a pass over the views; and the sum of such shares, by
 * which the gate can tell how far a pass has come. */
bool thread_team_advance(struct thread_team *team, double share);
double thread_team_passes(const struct thread_team *team);

/* As thread_team_proceed, for a caller that reports: fills FAULT_INTERRUPTED. */
bool thread_team_check(struct thread_team *team, struct fault *fault);

/* A clock, in seconds, that stands still while the gate blocks. */
double thread_team_seconds(const struct thread_team *team);

#endif
