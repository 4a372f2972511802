/* A team of threads that the observer lends out of those that all jobs share. Between the steps of
 * its work the team gives them back for a moment, and stops if the reconstruction must. */
#ifndef RIPGD_SERVER_PIPELINE_THREAD_LEASE_H
#define RIPGD_SERVER_PIPELINE_THREAD_LEASE_H

#include "server/pipeline/reconstruction.h"
#include "server/pipeline/spill.h"

struct thread_lease {
    struct reconstruction *job;
    struct thread_team *team;
    double taken_at;
    struct pace_step step;
    struct spill spill; /* for the team's arrays; their pages are shed between steps too */
};

/* Takes as many of `threads` as one slab can keep busy. The lease must not move afterwards. */
bool thread_lease_start(struct thread_lease *lease, struct reconstruction *job, size_t threads,
                        struct fault *fault);
void thread_lease_stop(struct thread_lease *lease); /* also after a failed start */

/* The team's last step has ended, and the next (see struct pace_step) begins. Takes the job's
 * mutex.
 */
void thread_lease_step(struct thread_lease *lease, double cost, double passes);

#endif
