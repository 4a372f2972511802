#include "server/pipeline/thread_lease.h"

#include "server/request/slab.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"

static const double turn_seconds = 0.05;

static void take_threads(struct thread_lease *lease)
{
    const struct reconstruction_observer *observer = lease->job->observer;
    if (observer->take_threads) {
        observer->take_threads(observer->context, thread_team_size(lease->team));
    }
    lease->taken_at = clock_steady();
}

static void give_threads(const struct thread_lease *lease)
{
    const struct reconstruction_observer *observer = lease->job->observer;
    if (observer->give_threads) {
        observer->give_threads(observer->context, thread_team_size(lease->team));
    }
}

static bool may_go_on(void *context)
{
    struct thread_lease *lease = context;
    spill_shed(&lease->spill);
    if (clock_steady() - lease->taken_at > turn_seconds) {
        give_threads(lease);
        take_threads(lease);
        pthread_mutex_lock(&lease->job->mutex);
        pace_follow(&lease->job->pace, &lease->step, lease->team);
        reconstruction_progress(lease->job, pace_progress(&lease->job->pace));
        pthread_mutex_unlock(&lease->job->mutex);
    }
    return !lease->job->failed && reconstruction_wish(lease->job) != RECONSTRUCTION_ABANDON;
}

bool thread_lease_start(struct thread_lease *lease, struct reconstruction *job, size_t threads,
                        struct fault *fault)
{
    *lease =
        (struct thread_lease){.job = job,
                              .spill.folder = job->setup->work_folder,
                              .team = thread_team_create(slab_threads(&job->spec, threads), fault)};
    if (lease->team) {
        thread_team_set_gate(lease->team, may_go_on, lease);
        take_threads(lease);
    }
    return lease->team;
}

void thread_lease_step(struct thread_lease *lease, double cost, double passes)
{
    pthread_mutex_lock(&lease->job->mutex);
    pace_next(&lease->job->pace, &lease->step, lease->team, cost, passes);
    pthread_mutex_unlock(&lease->job->mutex);
}

void thread_lease_stop(struct thread_lease *lease)
{
    if (lease->team) {
        give_threads(lease);
        thread_team_destroy(lease->team);
    }
}
